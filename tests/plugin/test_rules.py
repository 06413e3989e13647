"""The rules that hold for every algorithm, tried on each one's example."""

import gc
import re
import weakref
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from checkout import ROOT
from qgis.core import QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtSvg import QSvgRenderer
from rules import ALGORITHMS, WITHOUT_THE_AREAS, Example, claiming_a_billion_rows, rewrite
from support import Feedback, run_and_load, to_table

from spatial_demog.algorithms.shared.parameters import ADVANCED, OPTIONAL
from spatial_demog.algorithms.shared.run import Run


@pytest.fixture(scope="module", params=ALGORITHMS)
def example(request, provider):
    return Example(request.param)


@pytest.fixture(scope="module")
def plain(example, run):
    """The example with nothing but a temporary OUTPUT."""
    return run(example.name, **example.inputs)


@contextmanager
def refused(folder, pattern=""):
    """Expects a plain message, and nothing written to `folder`."""
    feedback = Feedback()
    with pytest.raises(QgsProcessingException) as caught:
        yield feedback
    said = "\n".join([str(caught.value), *feedback.errors])
    assert "Traceback" not in said and re.search(pattern, said), said
    assert not list(folder.glob("[A-Z]*"))


def results(example, table):
    """The numbers that the algorithm added to its input, by position."""
    given = QgsVectorLayer(example.inputs[example.main]).fields().count()
    table = table.drop(columns="fid", errors="ignore")
    added = table if example.name in WITHOUT_THE_AREAS else table.iloc[:, given:]
    return added.apply(pd.to_numeric, errors="coerce").to_numpy(float)


def test_no_algorithm_is_left_out(provider):
    ours = {each.name() for each in provider.algorithms() if each.group() != "Ready models"}
    assert ours == set(ALGORITHMS)


def test_help_tags_and_icon(example):
    algorithm = example.algorithm
    assert all(len(text) > 40 for text in (algorithm.when_to_use, algorithm.how_to_read))
    assert re.search(r"\d", algorithm.limits) and len(algorithm.tags()) >= 4
    assert QSvgRenderer(algorithm.svgIconPath()).isValid()
    assert (ROOT / "docs" / algorithm.page).is_file()
    for name, definition in example.definitions.items():
        assert definition.help(), name
        assert definition.type() != "enum" or definition.usesStaticStrings()
        if definition.isDestination():
            assert bool(definition.flags() & OPTIONAL) == (name != "OUTPUT")
        elif definition.flags() & ADVANCED:
            assert definition.flags() & OPTIONAL or definition.defaultValue() is not None, name
    assert example.definitions["REPORT"].createByDefault()


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_files_hold_what_a_temporary_layer_does(example, plain, run, tmp_path, suffix):
    inputs = [Path(example.inputs[name]) for name in example.given("source")]
    before = [path.read_bytes() for path in inputs]
    destinations = example.outputs(tmp_path, suffix)
    outcome = run(example.name, **example.inputs, **destinations)
    table, expected = outcome.table(), plain.table()
    np.testing.assert_allclose(results(example, table), results(example, expected), 1e-9, 1e-12)
    for name in destinations:
        assert Path(outcome[name]).stat().st_size, name
        if example.definitions[name].type() == "sink":
            assert outcome.layer(name).isValid(), name
    for output in example.algorithm.outputDefinitions():
        if output.type() == "outputNumber":
            assert outcome[output.name()] == plain[output.name()]
    report = outcome.report()
    assert "<h3>Settings</h3>" in report and "data:image/png" in report
    assert not re.search(r"\b(nan|None|inf)\b", re.sub(r'src="[^"]*"', "", report))
    assert before == [path.read_bytes() for path in inputs]


def test_the_output_keeps_every_feature_and_can_be_an_input(example, plain, run):
    source, layer = QgsVectorLayer(example.inputs[example.main]), plain.layer()
    if example.name in WITHOUT_THE_AREAS:
        assert layer.featureCount() and (not layer.isSpatial() or layer.crs() == source.crs())
        return
    given, first = to_table(source), plain.table()
    pd.testing.assert_frame_equal(first[given.columns], given)
    shapes = [[f.geometry().asWkb() for f in each.getFeatures()] for each in (source, layer)]
    assert shapes[0] == shapes[1] and layer.crs() == source.crs()
    second = run(example.name, **{**example.inputs, example.main: layer}).table()
    pd.testing.assert_frame_equal(second[first.columns], first)
    added = first.shape[1] - given.shape[1]
    assert second.shape[1] == first.shape[1] + added
    again = second.iloc[:, -added:].set_axis(first.columns[-added:], axis=1)
    pd.testing.assert_frame_equal(again, first.iloc[:, -added:])


def test_a_run_is_freed_as_it_ends_while_its_charts_are_kept(example, run, monkeypatch):
    """Left to the cycle collector, Processing's context would be destroyed on any thread."""
    kept, runs, finish = [], [], Run.finish
    monkeypatch.setattr("spatial_demog.algorithms.shared.results.listeners", [kept.append])
    # A library's first import leaves cycles of its own, which hold the whole call stack.
    run(example.name, **example.inputs)
    monkeypatch.setattr(Run, "finish", lambda self: runs.append(weakref.ref(self)) or finish(self))
    gc.disable()
    try:
        run(example.name, **example.inputs)
        assert len(kept) == 2 and [each() for each in runs] == [None]
    finally:
        gc.enable()


def test_layers_load_named_and_styled(example, qgis_new_project):
    layers = {
        name: "TEMPORARY_OUTPUT"
        for name, each in example.definitions.items()
        if each.type() in ("sink", "rasterDestination")
    }
    loaded = run_and_load(example.name, **example.inputs, **layers)
    assert set(loaded) == set(layers)
    assert len({layer.name() for layer in loaded.values()} - set(layers)) == len(layers)
    output = loaded["OUTPUT"]
    assert any(field.alias() for field in output.fields()) or example.name == "importtable"
    assert example.name in WITHOUT_THE_AREAS or output.renderer().type() != "singleSymbol"


def test_row_order_odd_names_and_paths_change_nothing(example, plain, run, tmp_path):
    folder = tmp_path / "Δήμοι 人口 & co"
    folder.mkdir()
    inputs, names = dict(example.inputs), {name: {} for name in example.given("source")}
    # The covariances name the direct estimates, which therefore keep their names.
    for parameter in set(example.given("field")) - {"DIRECT_FIELDS"}:
        parent, fields = example.field(parameter)
        names[parent].update({field: f"ä<i>'$^$ {field}" for field in fields})
        renamed = [names[parent][field] for field in fields]
        inputs[parameter] = renamed if isinstance(inputs[parameter], list) else renamed[0]
    for name, mapping in names.items():

        def spoil(table, mapping=mapping):
            return table.rename(columns=mapping).iloc[::-1]

        inputs[name] = rewrite(inputs[name], folder / f"é {name}", spoil)
    outcome = run(example.name, **inputs, **example.outputs(folder, "gpkg"))
    found, expected = results(example, outcome.table()), results(example, plain.table())
    if example.name in WITHOUT_THE_AREAS:
        found, expected = np.sort(found, axis=None), np.sort(expected, axis=None)[::-1]
    np.testing.assert_allclose(found[::-1], expected, 1e-9, 1e-12)
    assert "<i>" not in outcome.report() and "ä&lt;i&gt;" in outcome.report()


def test_an_empty_layer_is_refused(example, run, tmp_path):
    for name in example.given("source"):
        empty = QgsVectorLayer(example.inputs[name])
        empty.setSubsetString("1 = 0")
        with refused(tmp_path, "empty|no rows") as feedback:
            run(
                example.name,
                feedback,
                **{**example.inputs, name: empty},
                **example.outputs(tmp_path, "gpkg"),
            )


def test_an_unknown_field_is_refused_with_the_known_ones(example, run, tmp_path):
    for name in example.given("field"):
        known = QgsVectorLayer(example.inputs[example.field(name)[0]]).fields().names()[0]
        with refused(tmp_path, f'no field "absent".*{known}') as feedback:
            run(
                example.name,
                feedback,
                **{**example.inputs, name: "absent"},
                **example.outputs(tmp_path, "gpkg"),
            )


def test_a_field_of_nulls_is_never_passed_over(example, plain, run, tmp_path):
    for name in example.given("field"):
        parent, fields = example.field(name)
        nulls = dict.fromkeys(fields)
        blank = rewrite(example.inputs[parent], tmp_path / name, lambda t, n=nulls: t.assign(**n))
        feedback = Feedback()
        try:
            outcome = run(example.name, feedback, **{**example.inputs, parent: blank})
        except QgsProcessingException as error:
            assert "Traceback" not in "".join([str(error), *feedback.errors]), name
        else:
            assert set(outcome.warnings.splitlines()) - set(plain.warnings.splitlines()), name


def test_input_past_the_limit_is_refused_unread(example, run, tmp_path):
    for name in example.given("source"):
        huge = claiming_a_billion_rows(example.inputs[name], tmp_path / f"huge_{name}.vrt")
        with refused(tmp_path, "1,000,000,000 .* the limit is") as feedback:
            run(
                example.name,
                feedback,
                **{**example.inputs, name: huge},
                **example.outputs(tmp_path, "gpkg"),
            )


def test_cancelling_leaves_nothing_behind(example, run, tmp_path):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda percent: percent > 10 and feedback.cancel())
    outcome = run(example.name, feedback, **example.inputs, **example.outputs(tmp_path, "gpkg"))
    assert not outcome.outputs and not feedback.errors and not list(tmp_path.iterdir())


def test_an_output_never_replaces_the_input(example, run, tmp_path):
    copy = rewrite(example.inputs[example.main], tmp_path / "copy", lambda table: table)
    with refused(tmp_path, "would overwrite") as feedback:
        run(example.name, feedback, **{**example.inputs, example.main: copy}, OUTPUT=copy)
