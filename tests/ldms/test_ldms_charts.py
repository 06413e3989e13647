"""The reports, on ordinary and on awkward results."""

import numpy as np
import pytest
from ldms_worlds import world

from spatial_demog.core import directional_forecast, local_directional_moran
from spatial_demog.core.charts.ldms.forecast import forecast_report
from spatial_demog.core.charts.ldms.movement import moran_scatter, movement_vectors
from spatial_demog.core.charts.ldms.report import ldms_report
from spatial_demog.core.charts.maps import Basemap
from spatial_demog.core.progress import Recorder


def staggered():
    """No area has both the first and the last period."""
    panel, graph = world()
    panel.values[:25, 0] = panel.values[25:, -1] = np.nan
    return panel, graph


def equal_at_first():
    panel, graph = world()
    panel.values[:, 0] = 1
    return panel, graph


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lambda: world(noise=0), {"lattice": 12}),
        (lambda: world(3, periods=2), {"lattice": 2, "bandwidth": 9}),
        (staggered, {"lattice": 12, "adaptive": True}),
        (equal_at_first, {"lattice": 12, "range_min": 1.05, "range_max": 1.06}),
    ],
)
def test_awkward_results_are_reported_without_nan(data, options):
    panel, graph = data()
    basemap = Basemap(np.random.default_rng(0).random((graph.n, 2)))
    options = {**options, "progress": Recorder()}
    result = local_directional_moran(panel, graph, permutations=39, **options)
    future = directional_forecast(panel, graph, simulations=1, steps=1, **options)
    for report in (ldms_report(result, "x", basemap), forecast_report(future, "x", basemap)):
        blocks = [block for section in report.sections for block in section.blocks]
        assert "nan" not in " ".join([report.summary, *(b for b in blocks if isinstance(b, str))])
        for chart in report.charts:
            chart.figure(dpi=30).canvas.draw()


def test_dots_and_arrows_are_linked_to_their_areas():
    panel, graph = world()
    panel.values[5], panel.values[20] = np.nan, 4 * panel.values[20]
    result = local_directional_moran(panel, graph, lattice=10, progress=Recorder())
    relative = panel.values[:, :, 0] / np.nanmean(panel.values[:, :, 0], axis=0)

    def linked(chart):
        return [each for each in chart.figure().axes[0].collections if hasattr(each, "area_rows")]

    dots, beyond = linked(moran_scatter(result))[:2]
    np.testing.assert_allclose(dots.get_offsets()[:, 0], relative[dots.area_rows, 0])
    assert 20 in beyond.area_rows and len(dots.area_rows) + len(beyond.area_rows) == 48
    (arrows,) = linked(movement_vectors(result))
    assert np.isclose(relative[arrows.area_rows], arrows.X[:, None]).any(axis=1).all()


@pytest.mark.parametrize(("pull", "verdict"), [(0.02, "narrowing"), (-0.02, "widening")])
def test_the_forecast_says_which_way_the_gap_goes(pull, verdict):
    panel, graph = world(15, convergence=pull, noise=0.005, periods=15)
    result = directional_forecast(panel, graph, steps=2, simulations=100, progress=Recorder())
    assert f"is {verdict}" in forecast_report(result, "x").summary
