"""The pieces of the basis, against closed forms and slow obvious versions."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from shapely.geometry import Point, Polygon, box
from soap_samples import BAY, KM, scatter

from spatial_demog.core.geometry import polygon_rings
from spatial_demog.core.progress import Recorder
from spatial_demog.core.soap.design import Tensor, full_tensor
from spatial_demog.core.soap.edges import Edges, oriented
from spatial_demog.core.soap.film import Kind, make_film
from spatial_demog.core.soap.knots import place_knots
from spatial_demog.core.soap.land import find_land
from spatial_demog.core.soap.mesh import Mesh
from spatial_demog.core.soap.splines import cyclic_modes, time_modes

DISC = Point(0, 0).buffer(1, 128)


def film_on(shape, cell, knots, loops):
    points = scatter(300, np.random.default_rng(1), shape)
    mesh = Mesh(oriented(polygon_rings(shape)[0]), cell)
    film = make_film(mesh, points, knots, loops, 1.0, Recorder())
    return film, points, mesh.interpolation(points) @ film.values


def unexplained(functions, target):
    design = np.column_stack([np.ones(len(target)), functions])
    return np.abs(design @ np.linalg.lstsq(design, target, rcond=None)[0] - target).max()


@pytest.mark.parametrize("size", [4, 7, 12])
def test_cyclic_modes_are_orthonormal_periodic_splines(size):
    along = (np.arange(6000) + 0.5) / 2000
    values, roughness = cyclic_modes(along, 3.0, size)
    knots = np.linspace(0, 3, size + 1)
    at_knots = cyclic_modes(knots % 3, 3.0, size)[0]
    spline = CubicSpline(knots, at_knots, bc_type="periodic")
    np.testing.assert_allclose(values, spline(along), atol=1e-10)
    np.testing.assert_allclose(values[:, 0], 1)
    np.testing.assert_allclose(values[:, 1:].T @ values[:, 1:] / 2000, np.eye(size - 1), atol=1e-6)
    bends = spline(along, 2)
    np.testing.assert_allclose(bends.T @ bends / 2000, np.diag(roughness), rtol=1e-4, atol=1e-2)


def test_time_modes_diagonalise_the_natural_splines_penalty():
    times = np.array([2000, 2001, 2003, 2007, 2008, 2010.0])
    modes, roughness = time_modes(times, times, 6)
    np.testing.assert_allclose(modes.T @ modes / 6, np.eye(6), atol=1e-10)
    spline = CubicSpline((times - 2000) / 10, modes, bc_type="natural")
    bends = spline((np.arange(20_000) + 0.5) / 20_000, 2)
    np.testing.assert_allclose(bends.T @ bends / 20_000, np.diag(roughness), rtol=1e-5, atol=0.05)


def test_boundary_functions_on_a_disc_are_the_harmonic_polynomials():
    film, points, values = film_on(DISC, 0.02, 5, [24])
    shore, place = values[:, film.kinds == Kind.BOUNDARY], points @ [1, 1j]
    for order in (1, 2, 3):
        assert unexplained(shore[:, 2 * order - 2 : 2 * order], (place**order).real) < 0.025
    assert unexplained(shore, np.abs(place) ** 2) > 0.2


def test_interior_modes_on_a_square_approach_the_eigenfunctions_of_the_laplacian():
    film, points, values = film_on(box(0, 0, 1, 1), 0.015, 60, [4])
    interior = film.kinds == Kind.INTERIOR
    expected = (np.pi**2 * np.array([2, 5, 5, 8])) ** 2
    np.testing.assert_allclose(film.roughness[interior][:4], expected, rtol=0.03)
    assert unexplained(values[:, interior][:, 0], np.sin(np.pi * points).prod(axis=1)) < 0.02


def test_a_hole_has_its_own_level_and_spline():
    film, points, values = film_on(DISC.difference(Point(0, 0).buffer(0.3, 64)), 0.015, 5, [8, 6])
    assert [(film.kinds == kind).sum() for kind in (Kind.LEVEL, Kind.BOUNDARY)] == [1, 7 + 5]
    assert unexplained(values[:, film.kinds == Kind.LEVEL], np.log(np.hypot(*points.T))) < 0.03


def test_an_inlet_far_narrower_than_a_cell_still_separates():
    slit = box(0, 0, 4, 2).difference(box(1, 0.999, 5, 1.001))
    film, _, _ = film_on(slit, 0.1, 1, [4])
    mesh = film.mesh
    northern = (mesh.shore.start[:, 1] > np.ptp(mesh.shore.start[:, 1]) / 2 + 0.4871) * 1.0
    inside = np.linalg.solve(mesh.laplacian.toarray(), mesh.ties @ northern)
    banks = np.array([[3, 0.99], [3, 0.95], [3, 1.01], [3, 1.05]])
    found = mesh.interpolation(banks) @ np.concatenate([inside, northern])
    np.testing.assert_allclose(found, [0, 0, 1, 1], atol=0.01)


def test_points_are_located_as_shapely_does():
    shapes = [
        BAY.difference(Point(5 * KM, 5 * KM).buffer(3 * KM)),
        Point(5 * KM, 5 * KM).buffer(KM),
    ]
    edges = Edges.of_polygons([polygon_rings(shape)[0] for shape in shapes], [0, 1])
    points = np.random.default_rng(2).uniform(-2 * KM, 25 * KM, (1500, 2))
    expected = [
        next((i for i, s in enumerate(shapes) if s.contains(Point(*p))), -1) for p in points
    ]
    assert edges.locate(points).tolist() == expected
    distances = [min(shape.boundary.distance(Point(*p)) for shape in shapes) for p in points]
    np.testing.assert_allclose(np.hypot(*(edges.nearest(points)[2] - points).T), distances, atol=5)


def test_knots_are_distinct_and_denser_where_the_data_is():
    random = np.random.default_rng(3)
    nodes = np.argwhere(np.ones((80, 40))) / 40
    points = np.concatenate(
        [random.uniform(0, 1, (900, 2)), random.uniform((1, 0), (2, 1), (60, 2))]
    )
    knots = nodes[place_knots(nodes, points, 60)]
    assert len(np.unique(knots, axis=0)) == 60
    assert 8 <= (knots[:, 0] > 1).sum() <= 22


@pytest.mark.parametrize("gap", [1, 20])
def test_cracks_between_areas_are_closed(gap):
    shapes = [box(x, y, x + KM - gap, y + KM - gap) for x, y in KM * np.argwhere(np.ones((6, 6)))]
    land = find_land(None, shapes, Recorder())
    assert [len(island) for island in land.islands] == [1]


def test_a_narrow_strait_and_a_lake_are_kept():
    cells = [(x, y) for x, y in np.argwhere(np.ones((8, 5))) if (x, y) != (1, 2)]
    shapes = [box(KM * x + 10 * (x == 4), KM * y, KM * (x + 1), KM * (y + 1)) for x, y in cells]
    assert sorted(map(len, find_land(None, shapes, Recorder()).islands)) == [1, 2]


def test_a_boundary_that_crosses_itself_is_repaired():
    land = find_land(Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), None, Recorder())
    assert land.areas.sum() == pytest.approx(2, rel=1e-3)


def test_the_tensor_product_equals_its_model_matrix():
    random = np.random.default_rng(4)
    space, tensor = (
        random.normal(size=(9, 5)),
        Tensor(random.normal(size=(4, 3)), np.array([5, 4, 2])),
    )
    matrix = np.einsum("ip,tp->itp", space[:, tensor.index[0]], tensor.time[:, tensor.index[1]])
    coefficients, root = random.normal(size=11), random.normal(size=(11, 11))
    np.testing.assert_allclose(tensor.predict(space, coefficients), matrix @ coefficients)
    variance = tensor.variance(space, root @ root.T, Recorder())
    np.testing.assert_allclose(variance, ((matrix @ root) ** 2).sum(axis=2))


def test_a_large_tensor_keeps_all_detail_in_the_level_and_the_trend():
    kinds = np.repeat([Kind.WHOLE, Kind.INTERIOR, Kind.ISLET, Kind.COVARIATE], [1, 299, 7, 2])
    assert full_tensor(kinds, np.ones((9, 4)), 5000).widths.tolist() == [309, 307, 300, 300]
    widths = full_tensor(kinds, np.ones((9, 8)), 1200).widths
    assert widths[:2].tolist() == [309, 307] and 1100 < widths.sum() <= 1200
    assert (np.diff(widths) <= 0).all()
