import numpy as np
import pytest
from neighbour_maps import (
    bricks,
    by_geos,
    example,
    honeycomb,
    pairs,
    peer_pairs,
    peer_weights,
    read_shapes,
)
from shapely import affinity
from shapely.geometry import MultiPolygon, Polygon, box

from spatial_demog.core import Cancelled, InputError, Progress, find_neighbours
from spatial_demog.core.neighbours import borders, contiguity
from spatial_demog.core.progress import Recorder

RULES = ("queen", "rook")
CLEAN_MAPS = (
    "columbus/columbus.shp",
    "sids2/sids2.shp",
    "stl/stl_hom.shp",
    "us_income/us48.shp",
    "virginia/virginia.shp",
    "georgia/G_utm.shp",
    "mexico/mexicojoin.shp",
    "10740/10740.shp",
    "chicago/Chicago77.shp",
    "wmat/lattice10x10.shp",
)


def both(*shapes, tolerance=0):
    return [pairs(contiguity(shapes, rule, tolerance)) for rule in RULES]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", CLEAN_MAPS)
def test_equals_libpysal_on_its_examples(name, rule):
    shapes = read_shapes(example(name))
    assert pairs(contiguity(shapes, rule)) == peer_pairs(peer_weights(shapes, rule))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", ["greece/municipalities.gpkg", "us_states_gdp/states.gpkg"])
def test_equals_libpysal_on_real_maps(shared_data, name, rule):
    shapes = read_shapes(shared_data / name)
    assert pairs(contiguity(shapes, rule)) == peer_pairs(peer_weights(shapes, rule))


@pytest.mark.parametrize("seed", range(8))
def test_borders_without_shared_vertices_at_any_angle_and_place(seed):
    shapes = bricks(seed)
    truth = [by_geos(shapes, rule) for rule in RULES]
    assert peer_pairs(peer_weights(shapes, "rook")) < truth[1]
    assert both(*shapes) == truth
    turned = [affinity.rotate(shape, 7 + 41 * seed, (0, 0)) for shape in shapes]
    assert both(*(affinity.translate(shape, 500_000.1, 4_900_000.3) for shape in turned)) == truth


def test_a_border_with_no_vertex_in_common():
    assert both(box(0, 0, 10, 10), box(10, 3, 20, 13)) == [{(0, 1)}, {(0, 1)}]


def test_a_tip_on_an_edge_is_queen_only():
    assert both(box(0, 0, 10, 10), Polygon([(10, 5), (20, 0), (20, 10)])) == [{(0, 1)}, set()]


@pytest.mark.parametrize("side", [box(10, 0, 20, 10), box(10, -5, 20, 15)])
def test_touching_at_two_separate_points_is_queen_only(side):
    notched = Polygon([(0, 0), (10, 0), (5, 5), (10, 10), (0, 10)])
    assert both(notched, side) == [{(0, 1)}, set()]
    assert both(*(affinity.rotate(each, 33, (0, 0)) for each in (notched, side))) == [
        {(0, 1)},
        set(),
    ]


@pytest.mark.parametrize("overlap", [1e-6, 0.01, 1, 5])
def test_slight_overlaps_keep_borders_and_corners_apart(overlap):
    grid = [box(x, y, x + 1000, y + 1000) for y in (0, 1000, 2000) for x in (0, 1000, 2000)]
    grown = [shape.buffer(overlap, join_style=2) for shape in grid]
    assert both(*grown) == [by_geos(grid, rule) for rule in RULES]


@pytest.mark.parametrize("seed", range(3))
def test_short_borders_are_told_from_corners_by_the_maps_own_slivers(seed):
    shapes, lengths = honeycomb(seed)
    rook = pairs(contiguity([shape.buffer(2) for shape in shapes], "rook"))
    assert {pair for pair, length in lengths.items() if length > 25} <= rook <= set(lengths)


@pytest.mark.parametrize("seed", range(3))
def test_corners_that_overlap_by_chance_are_not_borders(seed):
    grid = [
        box(x, y, x + 1000, y + 1000) for x in range(0, 8000, 1000) for y in range(0, 8000, 1000)
    ]
    growth = np.random.default_rng(seed).uniform(0.1, 1, (64, 4)) * [-1, -1, 1, 1]
    grown = [box(*(shape.bounds + more)) for shape, more in zip(grid, growth)]
    assert both(*grown) == [by_geos(grid, rule) for rule in RULES]


@pytest.mark.parametrize("seed", range(4))
def test_polygons_digitised_one_by_one(seed):
    """Each has vertices of its own, up to a metre off, so gaps and overlaps alternate."""
    shapes, lengths = honeycomb(seed)
    random = np.random.default_rng(seed)

    def trace(shape):
        corners = np.array(shape.exterior.coords)
        steps = [
            np.linspace(a, b, random.integers(2, 9))[:-1] for a, b in zip(corners, corners[1:])
        ]
        ring = np.concatenate(steps)
        return Polygon(ring + random.uniform(-0.7, 0.7, ring.shape)).buffer(0)

    queen, rook = both(*map(trace, shapes), tolerance=2)
    assert set(lengths) <= queen
    assert {pair for pair, length in lengths.items() if length > 20} <= rook <= queen
    assert all(shapes[i].distance(shapes[j]) < 4 for i, j in queen)
    assert rook <= set(lengths)


@pytest.mark.parametrize("seed", range(4))
def test_a_tolerance_bridges_slivers_and_keeps_corners_apart(seed):
    shapes = [affinity.scale(shape, 100, 100, origin=(0, 0)) for shape in bricks(seed)]
    shrunk = [affinity.rotate(each.buffer(-0.5, join_style=2), 20, (0, 0)) for each in shapes]
    assert both(*shrunk) == both(*shrunk, tolerance=0.9) == [set(), set()]
    for tolerance in (1.5, 5, 20):
        assert both(*shrunk, tolerance=tolerance) == [by_geos(shapes, rule) for rule in RULES]


@pytest.mark.parametrize("tolerance", [30, 300, 1500])
def test_queen_with_a_tolerance_is_all_pairs_that_close(tolerance):
    shapes = [shape.buffer(-40 * (k % 4)) for k, shape in enumerate(honeycomb(1, 6)[0])]
    close = {
        (i, j)
        for j in range(len(shapes))
        for i in range(j)
        if shapes[i].distance(shapes[j]) <= tolerance
    }
    assert pairs(contiguity(shapes, "queen", tolerance)) == close


def test_enclaves_with_and_without_a_hole_and_an_island_in_a_lake():
    land, town = box(0, 0, 10, 10), box(4, 4, 6, 6)
    assert both(land.difference(town), town) == both(land, town) == [{(0, 1)}, {(0, 1)}]
    assert both(land.difference(box(3, 3, 7, 7)), town) == [set(), set()]
    assert both(land, land) == [{(0, 1)}, {(0, 1)}]


def test_any_part_of_an_area_counts_and_missing_shapes_do_not():
    split = MultiPolygon([box(0, 0, 1, 1), box(5, 0, 6, 1)])
    shapes = [split, None, box(6, 0.5, 7, 2), Polygon(), box(2, 0, 4, 1)]
    assert both(*shapes) == [{(0, 2)}, {(0, 2)}]


def test_heights_repeated_vertices_and_wkb_make_no_difference():
    high = Polygon([(0, 0, 5), (1, 0, 6), (1, 0, 6), (1, 1, 7), (0, 1, 8)])
    assert both(high, box(1, 0, 2, 1).wkb, box(1, 1, 2, 2)) == [
        {(0, 1), (0, 2), (1, 2)},
        {(0, 1), (1, 2)},
    ]


@pytest.mark.parametrize("rule", RULES)
def test_the_order_of_the_rows_does_not_matter(rule):
    shapes = [shape.buffer(-0.02 * (k % 3), 2) for k, shape in enumerate(bricks(3))]
    order = np.random.default_rng(0).permutation(len(shapes))
    shuffled = contiguity([shapes[row] for row in order], rule, 0.05)
    assert pairs(shuffled) == pairs(contiguity(shapes, rule, 0.05).take(order))


def test_a_map_full_of_slivers_gets_advice():
    log = Recorder()
    find_neighbours([shape.buffer(-0.01) for shape in bricks(0)], progress=log)
    assert "TOLERANCE" in log.warnings[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shapes": []}, "no areas"),
        ({"points": np.eye(2)}, "needs polygons"),
        ({"shapes": bricks(0), "rule": "bishop"}, "queen, rook, nearest"),
        ({"shapes": bricks(0), "tolerance": -1}, "zero or more"),
        ({"shapes": bricks(0), "ids": ["a"]}, "one id for each area"),
        ({"shapes": bricks(0), "rule": "nearest", "k": 60}, "less than the number of areas"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        find_neighbours(**arguments)


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(borders, "MAX_PAIRS", 500)
    with pytest.raises(InputError, match="smaller tolerance"):
        contiguity(bricks(0), tolerance=100)


def test_it_can_be_cancelled():
    class Stopped(Progress):
        def cancelled(self):
            return True

    with pytest.raises(Cancelled):
        find_neighbours(bricks(0), progress=Stopped())
