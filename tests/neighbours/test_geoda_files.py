import warnings

import numpy as np
import pytest
from neighbour_maps import example, honeycomb, libpysal, pairs, peer_pairs

from spatial_demog.core import Graph, InputError
from spatial_demog.core.neighbours import contiguity, geoda, graphs_from_table, pooled
from spatial_demog.core.neighbours.geoda import read_weights_file, weights_file_text
from spatial_demog.core.neighbours.imported import graph_from_file
from spatial_demog.core.progress import Recorder

# What release 1.0 writes. Every later release has to read these as they stand.
STORED_GAL = "0 4 areas code\n01 2\n02 São_Brás\n02 1\n01\n04 0\n\nSão_Brás 1\n01\n"
STORED_GWT = "0 4 areas code\n01 02 1.0\n01 São_Brás 0.25\n02 01 1.0\nSão_Brás 01 0.25\n"
IDS = ["01", "02", "04", "São Brás"]
GRAPH = Graph.from_pairs(4, [0, 0], [1, 3], [1, 0.25])


@pytest.fixture
def read(tmp_path):
    def reader(content, name="w.gal", keys=None, points=None, log=None, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        keys = {"code": IDS} if keys is None else keys
        points = np.eye(4)[:, :2] if points is None else points
        log = log or Recorder()
        return graph_from_file(read_weights_file(path, log), keys, points, progress=log, **options)

    return reader


def by_peer(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file = libpysal().io.open(str(path))
        weights = file.read()
        file.close()
    return weights


def test_the_stored_formats_stay_as_they_are(read):
    log = Recorder()
    assert weights_file_text(GRAPH, IDS, "areas", "code", False, log) == STORED_GAL
    assert weights_file_text(GRAPH, IDS, "areas", "code", True, log) == STORED_GWT
    assert "underscores" in log.warnings[0] and "holds no weights" in log.warnings[1]
    assert pairs(read(STORED_GAL)) == pairs(GRAPH)
    assert (read(STORED_GWT, "w.gwt").weights != GRAPH.weights).nnz == 0


@pytest.mark.parametrize(
    "name",
    [
        "columbus/columbus.gal",
        "mexico/mexico.gal",
        "sids2/sids2.gal",
        "virginia/virginia_queen.gal",
        "baltim/baltim_k4.gwt",
        "juvenile/juvenile.gwt",
    ],
)
def test_reads_what_libpysal_reads(name):
    file = read_weights_file(example(name))
    ours = {tuple(sorted(pair)) for pair in zip(file.origins, file.targets)}
    assert ours == {tuple(sorted(map(str, pair))) for pair in peer_pairs(by_peer(example(name)))}


@pytest.mark.parametrize("name", ["w.gal", "w.gwt"])
def test_libpysal_reads_what_is_written(tmp_path, name):
    graph = contiguity([*honeycomb(0)[0], None])
    ids = [str(1000 + row) for row in range(graph.n)]
    (tmp_path / name).write_text(weights_file_text(graph, ids, "my map", "id", name == "w.gwt"))
    assert peer_pairs(by_peer(tmp_path / name)) == {(ids[i], ids[j]) for i, j in pairs(graph)}


@pytest.mark.parametrize(
    "content",
    [
        STORED_GAL.replace("\n", "\r\n").encode("utf-8-sig"),
        STORED_GAL.replace("\n", "\r").encode("cp1252"),
        STORED_GAL.replace(" ", "\t").encode("utf-16"),
        STORED_GAL.replace("\n\n", "\n").rstrip(),
        STORED_GAL.replace("02 São", "02\nSão"),
        STORED_GAL.replace("0 4 areas code", "\n4  "),
        STORED_GAL.replace("01", "1").upper(),
    ],
)
def test_other_programs_spellings(read, content):
    assert pairs(read(content)) == pairs(GRAPH)


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("0 0 areas code", "code"),
        ('0 0 "my areas" code', "code"),
        ("0 0 my areas code", "code"),
        ('0 0 "my areas" "my code"', "my code"),
        ("0 0 areas", ""),
        ("0 0", ""),
    ],
)
def test_the_header_names_the_id_field(tmp_path, header, field):
    (tmp_path / "w.gal").write_text(header)
    assert read_weights_file(tmp_path / "w.gal").id_field == field


def test_a_file_with_another_extension_is_told_by_its_content(read):
    assert pairs(read(STORED_GWT, "w.txt")) == pairs(read(STORED_GAL, "w.txt")) == pairs(GRAPH)


@pytest.mark.parametrize("first", [0, 1])
def test_row_numbers_follow_the_layer(read, first):
    log = Recorder()
    text = weights_file_text(Graph.from_pairs(4, [0], [1]), range(first, first + 4))
    graph = read(text, keys={"code": "ABCD"}, positions=np.array([3, 1, 2, 0]), log=log)
    assert pairs(graph) == {(1, 3)}
    assert f"counted from {first}" in log.warnings[0]


def test_a_file_for_another_numbering_is_noticed(read):
    shapes = honeycomb(0)[0]
    points = np.array([shape.centroid.coords[0] for shape in shapes])
    text = weights_file_text(contiguity(shapes), range(64))
    right, wrong = Recorder(), Recorder()
    read(text, keys={"id": range(64)}, points=points, log=right)
    read(text, keys={"id": np.random.default_rng(0).permutation(64)}, points=points, log=wrong)
    assert not right.warnings
    assert "hardly closer than areas picked at random" in wrong.warnings[0]


def test_distances_are_not_taken_for_weights(read):
    points = np.random.default_rng(0).random((30, 2))
    points[1] = points[0]
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    close = np.argwhere((apart < 0.25) & ~np.eye(30, dtype=bool))

    def weights(third, **options):
        text = "0 30 a id\n" + "".join(f"{i} {j} {third[i, j]}\n" for i, j in close)
        return read(text, "w.gwt", {"id": range(30)}, points, **options).weights[tuple(close.T)].A1

    log = Recorder()
    assert (weights(apart * 3.28, log=log) == 1).all()
    assert "GWT_VALUES" in log.warnings[0]
    assert weights(apart, values="weights") == pytest.approx(apart[tuple(close.T)])
    assert weights(1 - apart) == pytest.approx(1 - apart[tuple(close.T)])
    assert (weights(1 - apart, values="ignore") == 1).all()


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "w.gal", "not a GeoDa file"),
        (bytes(range(256)), "w.gal", "not a GeoDa file"),
        ("from_id,to_id\n1,2\n", "w.gal", "goes in NEIGHBOURS"),
        ("2\n01 1\n02 04\n02 1\n01\n", "w.gal", "Line 2 .* does not fit"),
        ("2\n01 1\n02\n02 3\n01\n", "w.gal", "Line 4 .* complete"),
        ("2\n01 one\n02\n", "w.gal", "Line 2 .* number of neighbours"),
        ("2\n01 02 1\n02 01\n", "w.gwt", "Line 3 .* two ids and a number"),
        ("2\n01 02 -1\n", "w.gwt", "negative"),
        ("0 2 a NUTS\nX 1\nY\nY 1\nX\n", "w.gal", r'\(X, Y\) match no area.*"NUTS"'),
    ],
)
def test_a_bad_file_is_explained(read, content, name, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_a_missing_or_huge_file_is_refused(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="cannot be read"):
        read_weights_file(tmp_path / "absent.gal")
    monkeypatch.setattr(geoda, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="limit is 10"):
        read(STORED_GAL)


def test_a_file_that_was_cut_short_is_pointed_out(read):
    log = Recorder()
    read(STORED_GAL[: STORED_GAL.index("04 0")], log=log)
    assert "should list 4 areas" in log.warnings[0]


def test_ids_that_would_collide_are_refused():
    with pytest.raises(InputError, match="a b"):
        weights_file_text(Graph.from_pairs(2, [0], [1]), ["a b", "a_b"])


def test_a_table_is_used_as_given_and_each_doubt_is_told():
    rows = [(1, 2, "0,5"), (2, 1, "1,5"), (1, 1, 1), (2, 9, 1), (2, "são brás", None), (1, 4, 0)]
    log = Recorder()
    table = dict(zip(["FROM_ID", "To_Id", "weight"], zip(*rows)))
    graph = graphs_from_table(table, IDS, log)[""]
    assert [each.tolist() for each in graph.pairs()] == [[0, 1], [1, 3], [1, 1]]
    for told, expected in zip(log.warnings, ["no area", "taken as 1", "its own", "their mean"]):
        assert expected in told
    assert len(log.warnings) == 4


def test_groups_are_kept_apart_or_averaged():
    table = {"from_id": [1, 1, 1], "to_id": [2, 2, 4], "weight": [1, 0.5, 1], "grp": "abb"}
    graphs = graphs_from_table(table, IDS)
    assert {name: pairs(each) for name, each in graphs.items()} == {
        "a": {(0, 1)},
        "b": {(0, 1), (0, 2)},
    }
    assert pooled(graphs, Recorder()).pairs()[2].tolist() == [0.75, 0.5]
