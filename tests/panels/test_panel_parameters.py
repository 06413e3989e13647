"""The shared parameters, seen through an algorithm that only reads them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qgis.core import QgsProcessingContext, QgsProcessingException
from support import Feedback, make_layer, squares

from spatial_demog.algorithms.shared import neighbour_input, panel_input
from spatial_demog.algorithms.shared.base import Algorithm

ROWS = {
    "code": [2, 1, 1, 2],
    "year": [2001, 2001, 2000, 2000],
    "n": [4, 3, 1, 2],
    "x": [8, 7, 5, 6],
}


class Reader(Algorithm):
    identifier = title = "reader"
    topic = "data"

    def declare(self):
        return [
            *panel_input.panel_parameters(100, groups=True, covariates=True),
            *neighbour_input.neighbour_parameters("rook", candidates=True),
        ]

    def execute(self, run):
        self.found = self.job(run, run.areas("INPUT", 100, "ID_FIELD", unique=self.unique))


@pytest.fixture
def read(provider):
    def reader(job, unique=True, **parameters):
        algorithm, context, feedback = Reader(), QgsProcessingContext(), Feedback()
        algorithm.job, algorithm.unique = job, unique
        algorithm.initAlgorithm()
        algorithm.processAlgorithm({"ID_FIELD": "code", **parameters}, context, feedback)
        return algorithm.found

    return reader


@pytest.fixture
def areas(provider):
    """The layer lists the eastern area first; algorithms see the western one first."""
    fields = {"code": ["02", "01"], "n_2001": ["4,0", "3"], "n_2000": [2, 1], "pop": [20, 10]}
    return make_layer(fields, squares(2, 1)[::-1])


@pytest.fixture
def long(areas):
    fields = {"TABLE_TIME_FIELD": "year", "TABLE_VALUE_FIELD": "n"}
    return {"INPUT": areas, "TABLE": make_layer(ROWS), **fields}


def named(graph, ids):
    return {ids[i] + ids[j] for i, j in zip(*graph.pairs()[:2])}


def test_both_forms_come_in_the_order_of_the_areas(read, areas, long):
    fields = {"VALUE_FIELDS": ["n_2001", "N_2000"], "EXPOSURE_FIELDS": ["pop"]}
    wide = read(panel_input.read_panel, INPUT=areas, **fields)
    table = read(panel_input.read_panel, **long, TABLE_COVARIATE_FIELDS=["x"])
    assert wide.ids == table.ids == ("01", "02")
    assert wide.values[:, :, 0].tolist() == table.values[:, :, 0].tolist() == [[1, 3], [2, 4]]
    assert wide.rates(100)[:, :, 0].tolist() == [[10, 30], [10, 20]]
    assert table.covariates["x"][:, :, 0].tolist() == [[5, 7], [6, 8]]


def test_groups(read, long):
    table = make_layer({**ROWS, "sex": list("fmfm")})
    panel = read(panel_input.read_panel, **{**long, "TABLE": table}, TABLE_GROUP_FIELD="sex")
    assert panel.groups == ("f", "m")
    assert_array_equal(panel.values[0], [[1, np.nan], [np.nan, 3]])


@pytest.mark.parametrize(
    ("periods", "order", "labels"),
    [
        (["01/02/2020", "01/03/2020"], "dmy", ("2020-02", "2020-03")),
        (["01/02/2020", "01/03/2020"], "mdy", ("2020-01-02", "2020-01-03")),
        (["01.02.2020", "01.03.2020"], "mdy", ("2020-01-02", "2020-01-03")),
        (["1.999", "2.000"], "auto", ("1999", "2000")),
        (["2020.09", "2020.10"], "auto", ("2020-09", "2020-10")),
        (["2020Q4", "2021Q1"], "auto", ("2020Q4", "2021Q1")),
        (["2019/20", "2020/21"], "auto", ("2019/20", "2020/21")),
        (["2020-11", "2020-12"], "auto", ("2020-11", "2020-12")),
        (["99", "00"], "auto", ("1999", "2000")),
    ],
)
def test_periods_in_a_file(read, long, tmp_path, periods, order, labels):
    lines = [f"0{code},{period},{code}" for code in (1, 2) for period in periods]
    (tmp_path / "t.csv").write_text("\n".join(["code,year,n", *lines]))
    given = {**long, "TABLE": str(tmp_path / "t.csv"), "DATE_ORDER": order}
    assert read(panel_input.read_panel, **given).labels == labels


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"TABLE": None}, "No values are chosen"),
        ({"VALUE_FIELDS": ["n_2000"]}, "one form"),
        ({"EXPOSURE_FIELDS": ["pop"]}, "one form"),
        ({"TABLE": None, "VALUE_FIELDS": ["n_2000"]}, "no TABLE is chosen"),
        ({"ID_FIELD": None}, "ID_FIELD"),
        ({"TABLE_TIME_FIELD": None}, "Choose TABLE_TIME_FIELD from: code, year, n, x"),
        ({"TABLE_VALUE_FIELD": "births"}, 'no field "births".*code, year, n, x'),
        ({"TABLE_VALUE_FIELD": "year"}, "chosen twice: year"),
        ({"TABLE_ID_FIELD": "x"}, "No id in the table"),
    ],
)
def test_a_wrong_choice_is_explained(read, long, changes, message):
    with pytest.raises(QgsProcessingException, match=message):
        read(panel_input.read_panel, **{**long, **changes})


def test_one_period_is_enough_only_for_some_methods(read, areas):
    given = {"INPUT": areas, "VALUE_FIELDS": ["pop"]}
    assert read(lambda *both: panel_input.read_panel(*both, 1), **given).labels == ("1",)
    with pytest.raises(QgsProcessingException, match="at least 2 periods"):
        read(panel_input.read_panel, **given)


def test_neighbours_are_linked_among_the_areas_that_are_used(read):
    layer = make_layer({"code": list("ABCD")}, squares(4, 1))
    graph = read(lambda *both: neighbour_input.read_neighbours(*both, [0, 2, 3]), INPUT=layer)
    assert named(graph, "ACD") == {"AC", "CD"}


def test_areas_that_repeat_take_their_listed_neighbours(read):
    layer = make_layer({"code": list("AABBCC")}, np.repeat(squares(3, 1), 2).tolist())
    table = make_layer({"from_id": ["A"], "to_id": ["C"]})

    def job(run, areas):
        return neighbour_input.read_neighbours(run, areas, np.arange(6) % 2 == 1)

    assert named(read(job, False, INPUT=layer, NEIGHBOURS=table), "ABC") == {"AC"}


def test_groups_of_neighbours_are_candidates_beside_contiguity(read):
    layer = make_layer({"code": list("ABC")}, squares(3, 1))
    pairs = {"from_id": ["A", "B"], "to_id": ["C", "C"]}

    def candidates(table):
        graphs = read(neighbour_input.read_candidates, INPUT=layer, NEIGHBOURS=table)
        return {name: named(graph, "ABC") for name, graph in graphs.items()}

    assert candidates(None) == {"rook": {"AB", "BC"}}
    assert candidates(make_layer(pairs)) == {"table": {"AC", "BC"}}
    assert candidates(make_layer({**pairs, "grp": ["young", "rook"]})) == {
        "rook": {"AB", "BC"},
        "rook (table)": {"BC"},
        "young": {"AC"},
    }
