import numpy as np
import pytest
from neighbour_maps import honeycomb, libpysal, pairs, peer_pairs, read_shapes
from scipy.sparse.csgraph import minimum_spanning_tree
from shapely.geometry import MultiPolygon, Point, box

from spatial_demog.core import Graph, InputError, find_neighbours
from spatial_demog.core.neighbours import link_islands, nearest
from spatial_demog.core.progress import Recorder


def archipelago(seed):
    shapes = honeycomb(seed)[0]
    random = np.random.default_rng(seed)
    kept = [shape for shape in shapes if random.random() < 0.4]
    return [each.buffer(-random.uniform(5, 200)) if k % 3 else each for k, each in enumerate(kept)]


@pytest.mark.parametrize("seed", range(6))
def test_the_added_links_are_the_shortest_that_connect_the_map(seed):
    shapes = archipelago(seed)
    result = find_neighbours(shapes, progress=Recorder())
    gaps = np.array([[a.distance(b) for b in shapes] for a in shapes])
    assert result.graph.components()[0] == 1
    assert result.graph.n_links - result.found.n_links == result.n_components - 1 > 3
    links = result.bridges
    assert links.distance == pytest.approx(gaps[links.origin, links.target])
    # One is added to each gap because the peer takes zero for no link.
    least = minimum_spanning_tree(gaps + 1).sum() - (len(shapes) - 1)
    assert links.distance.sum() == pytest.approx(least)


def test_nearest_means_shore_to_shore():
    long_coast, compact, island = box(0, 0, 100, 1), box(90, -9, 100, 0), box(95, 2, 96, 3)
    log = Recorder()
    result = find_neighbours([long_coast, compact, island], ids="ABC", progress=log)
    assert pairs(result.graph) == {(0, 1), (0, 2)}
    assert (result.n_islands, result.n_components) == (1, 2)
    assert "1 is an island" in log.warnings[0] and "C to A" in log.warnings[0]


def test_islands_can_be_kept():
    log = Recorder()
    result = find_neighbours(archipelago(0), islands="keep", progress=log)
    assert pairs(result.graph) == pairs(result.found)
    assert "kept apart" in log.warnings[0]


@pytest.mark.parametrize("rule", ["queen", "nearest"])
def test_ties_do_not_depend_on_the_order_of_the_rows(rule):
    shapes = [box(x, y, x + 1, y + 1) for x in (0, 1, 4, 8, 12) for y in (0, 1, 5, 9)]
    graph = find_neighbours(shapes, rule, k=1, progress=Recorder()).graph
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(len(shapes))
        again = find_neighbours([shapes[row] for row in order], rule, k=1, progress=Recorder())
        assert pairs(again.graph) == pairs(graph.take(order))


def test_an_area_without_geometry_stays_alone_and_is_named():
    log = Recorder()
    result = find_neighbours([box(0, 0, 1, 1), None, box(2, 0, 3, 1)], ids="ABC", progress=log)
    assert pairs(result.graph) == {(0, 2)}
    assert "1 of 3 areas (B)" in log.warnings[0]


def test_one_area_has_no_neighbours():
    assert find_neighbours([box(0, 0, 1, 1)]).graph.n_links == 0


def test_greece_is_connected_after_linking(shared_data):
    shapes = read_shapes(shared_data / "greece" / "municipalities.gpkg")
    result = find_neighbours(shapes, progress=Recorder())
    alone = [not any(a is not b and a.intersects(b) for b in shapes) for a in shapes]
    assert (result.found.degrees() == 0).tolist() == alone
    assert (result.n_islands, result.n_components) == (63, 65)
    assert result.graph.components()[0] == 1


@pytest.mark.filterwarnings("ignore:The weights matrix")
@pytest.mark.parametrize("k", [1, 4, 9])
def test_nearest_is_that_of_libpysal_made_symmetric(k):
    points = np.random.default_rng(k).random((200, 2))
    graph = nearest(points, k)
    assert pairs(graph) == peer_pairs(libpysal().weights.KNN(points, k))
    assert set(graph.weights.data) == {1}
    assert link_islands(graph, points).components()[0] == 1


def test_points_in_one_place_still_get_their_neighbours():
    points = np.repeat([[0.0, 0.0], [5.0, 0.0]], 6, axis=0)
    result = find_neighbours(points=points, rule="nearest", k=2, progress=Recorder())
    assert result.found.degrees().min() >= 2
    assert result.graph.components()[0] == 1


def test_lines_end_inside_their_areas():
    ring = box(0, 0, 9, 9).difference(box(2, 2, 7, 7))
    shapes = [ring, box(2, 2, 7, 7), MultiPolygon([box(9, 0, 10, 1), box(19, 8, 20, 9)])]
    anchors = find_neighbours(shapes).anchors
    assert all(shape.contains(Point(anchor)) for shape, anchor in zip(shapes, anchors))
    assert anchors[1].tolist() == [4.5, 4.5]


def test_a_graph_from_pairs_is_symmetric_without_loops():
    graph = Graph.from_pairs(4, [0, 1, 1, 2, 3], [1, 0, 2, 2, 0], [1, 3, 6, 9, 0])
    assert graph.weights.toarray().tolist() == [[0, 2, 0, 0], [2, 0, 6, 0], [0, 6, 0, 0], [0] * 4]
    assert graph.row_standardised().toarray()[[1, 3]].tolist() == [[0.25, 0, 0.75, 0], [0] * 4]
    assert pairs(Graph.from_matrix(graph.weights.toarray())) == pairs(graph)
    assert Graph.from_pairs(2, [], []).row_standardised().nnz == 0
    with pytest.raises(InputError, match="positions from 0 to 3"):
        Graph.from_pairs(4, [0], [4])
