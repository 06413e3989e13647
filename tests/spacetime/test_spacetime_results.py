"""What `space_time_model` returns, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest
from spacetime_cases import TRUTH, lattice, simulate, simulate_births

from spatial_demog.core import Cancelled, Graph, InputError, Panel, Progress, space_time_model
from spatial_demog.core.progress import Recorder
from spatial_demog.core.spacetime.noise import noise_power

PANEL, GRAPH, _ = simulate_births(1)
CASE = simulate(1)
PLAIN = Panel.from_arrays(CASE.values)


def quick(panel=PANEL, graph=GRAPH, **options):
    return space_time_model(
        panel, graph, **{"chains": 2, "iterations": 30, "progress": Recorder(), **options}
    )


def changed(panel=PANEL, **cells):
    """The panel with some cells replaced: `values=(index, value)`."""
    arrays = {name: getattr(panel, name).copy() for name in cells}
    for name, (index, value) in cells.items():
        arrays[name][index] = value
    return replace(panel, **arrays)


def freeman_tukey(panel):
    return np.sqrt(1000 * panel.values / panel.exposure) + np.sqrt(
        1000 * (panel.values + 1) / panel.exposure
    )


def test_totals_are_the_fertility_rate_or_the_rate_over_all_groups():
    fertility, general = quick(group_width=5, horizon=2), quick(horizon=2)
    np.testing.assert_array_equal(fertility.rates.est, general.rates.est)
    np.testing.assert_allclose(fertility.totals.est, 5 * fertility.rates.est.sum(axis=2) / 1000)
    women = PANEL.exposure[:, [*range(8), 7, 7]]
    np.testing.assert_allclose(general.totals.est, np.average(general.rates.est, 2, women))
    births = PANEL.values.sum(axis=(0, 2))
    np.testing.assert_allclose(general.overall.observed[:8], 1000 * births / women.sum((0, 2))[:8])
    totals = fertility.totals
    assert np.all((totals.lo < totals.est) & (totals.est < totals.hi))
    # The groups' errors partly cancel, so their limits cannot simply be added.
    assert np.all(totals.hi - totals.lo < (fertility.rates.hi - fertility.rates.lo).sum(2) / 200)
    assert fertility.labels[-3:] == ("2008", "2009", "2010")
    assert fertility.forecast.tolist() == [False] * 8 + [True] * 2


def test_holdout_scores_follow_their_definitions():
    result, held_out = quick(PLAIN, holdout=2), CASE.values[:, 6:]
    forecast = result.rates[:, 6:]
    assert result.forecast.tolist() == [False] * 6 + [True] * 2
    np.testing.assert_array_equal(forecast.observed, held_out)
    assert result.chosen.mse == pytest.approx(np.mean((forecast.est - held_out) ** 2))
    assert result.chosen.rad == pytest.approx(np.mean(np.abs(forecast.est / held_out - 1)))
    naive = np.mean((CASE.values[:, 5:6] - held_out) ** 2)
    assert result.holdout.mse_last_value == pytest.approx(naive)
    inside = (forecast.lo <= held_out) & (held_out <= forecast.hi)
    assert result.holdout.coverage == pytest.approx(inside.mean())


def test_the_last_value_skips_gaps_and_is_on_the_transformed_scale():
    values, panel = freeman_tukey(PANEL), changed(values=(np.s_[0, [5, 7]], np.nan))
    values[0, 5], values[0, 7] = values[0, 4], np.nan
    naive = np.nanmean((values[:, 5:6] - values[:, 6:]) ** 2)
    assert quick(panel, model="none", holdout=2).holdout.mse_last_value == pytest.approx(naive)


def test_the_periods_kept_back_are_not_seen():
    other = changed(values=(np.s_[:, 6:], 7), exposure=(np.s_[:, 6:], 900))
    first, second = quick(holdout=2), quick(other, holdout=2)
    np.testing.assert_array_equal(first.rates.hi, second.rates.hi)
    np.testing.assert_array_equal(first.totals.est, second.totals.est)
    assert first.chosen.mse < second.chosen.mse


def test_with_a_horizon_the_forecast_uses_all_periods_and_the_score_does_not():
    both = quick(holdout=2, horizon=3)
    np.testing.assert_array_equal(both.rates.est, quick(horizon=3).rates.est)
    assert both.chosen.mse == quick(holdout=2).chosen.mse


@pytest.mark.parametrize("holdout", [0, 2])
def test_the_true_neighbours_win_among_candidates(holdout):
    truth = {**TRUTH, "gamma": 0.99, "phi": 0.5, "delta2": 1.0}
    case, rng = simulate(1, "full", (6, 6), groups=1, p=truth), np.random.default_rng(1)
    graphs = {"shuffled": case.graph.take(rng.permutation(36)), "true": case.graph}
    panel = Panel.from_arrays(case.values)
    result = quick(panel, graphs, model="compare", holdout=holdout)
    assert len(result.comparison) == 4 * 2 + 2
    scores = [row.mse if holdout else row.waic for row in result.comparison]
    assert [row.chosen for row in result.comparison] == list(np.arange(10) == np.argmin(scores))
    waic = {row.neighbours: row.waic for row in result.comparison if row.model == "full"}
    assert waic["true"] < waic["shuffled"] - 10
    alone = quick(
        panel, graphs.get(result.chosen.neighbours), model=result.chosen.model, holdout=holdout
    )
    np.testing.assert_array_equal(result.rates.est, alone.rates.est)


def test_the_seed_decides_the_result_and_the_row_order_does_not():
    # Two empty areas have the same series, so only their neighbours tell them apart.
    panel = changed(values=(np.s_[[1, 6]], np.nan))
    order = np.random.default_rng(1).permutation(12)[::-1]
    first, second = quick(panel, horizon=1), quick(panel.take(order), GRAPH.take(order), horizon=1)
    np.testing.assert_allclose(second.rates.hi, first.rates.hi[order], rtol=1e-6)
    assert not np.allclose(quick(panel, horizon=1, seed=2).rates.hi, first.rates.hi, rtol=1e-4)


@pytest.mark.parametrize("model", ["interaction", "full"])
@pytest.mark.parametrize("transform", ["none", "log"])
def test_the_unit_of_the_values_does_not_matter(model, transform):
    options = {"model": model, "transform": transform, "horizon": 1}
    usual = quick(PLAIN, **options).rates
    for unit in (1e-7, 1e9):
        scaled = quick(Panel.from_arrays(CASE.values * unit), **options).rates
        np.testing.assert_allclose(scaled.hi / unit, usual.hi, rtol=1e-5)


@pytest.mark.parametrize("model", ["interaction", "full"])
def test_rates_per_one_are_rates_per_thousand(model):
    usual, single = quick(model=model, group_width=5), quick(model=model, group_width=5, rate_per=1)
    np.testing.assert_allclose(single.rates.lo * 1000, usual.rates.lo, rtol=1e-5)
    np.testing.assert_allclose(single.totals.hi, usual.totals.hi, rtol=1e-5)


def test_weights_in_another_unit_are_rescaled():
    log = Recorder()
    result = quick(graph=Graph(GRAPH.weights * 12_500.0), progress=log)
    np.testing.assert_allclose(result.rates.est, quick().rates.est)
    assert any("divided by 1.25e+04" in text for text in log.notes)


@pytest.mark.parametrize("transform", ["freeman-tukey", "none"])
def test_rare_and_falling_rates_are_never_negative(transform):
    births = np.random.default_rng(1).poisson(np.linspace(3, 0, 8)[:, None], (12, 8, 2))
    result = quick(
        Panel.from_arrays(births, exposure=np.full(12, 800)), transform=transform, horizon=6
    )
    for each in (result.rates, result.totals, result.group_means, result.overall):
        assert np.all((each.lo >= 0) & (each.lo <= each.est) & (each.est <= each.hi))
        assert each.lo.min() == 0


def test_small_counts_are_not_underestimated():
    births = np.random.default_rng(1).poisson(2.0, (100, 10))
    result = quick(Panel.from_arrays(births, exposure=np.full(100, 1000)), None, model="none")
    assert result.rates.est.mean() == pytest.approx(births.mean(), rel=0.02)


def test_gaps_get_wider_intervals_and_an_area_without_any_data_gets_none():
    panel, log = changed(values=(np.s_[[2, 5]], np.nan), exposure=(np.s_[5], np.nan)), Recorder()
    panel.values[7, 2:6] = np.nan
    result, whole = quick(panel, progress=log), quick()
    assert np.isnan(result.rates.est[5]).all() and np.isnan(result.totals.hi[5]).all()
    assert np.isfinite(np.delete(result.rates.hi, 5, axis=0)).all()
    widths, before = result.rates.hi - result.rates.lo, whole.rates.hi - whole.rates.lo
    assert np.all(widths[2] > before[2]) and widths[7, 3].sum() > before[7, 3].sum()
    warnings = "\n".join(log.warnings)
    assert "no data at all (A05)" in warnings and "exposure but no values (A02)" in warnings


def test_a_skipped_year_is_the_same_as_an_empty_one():
    options = {"model": "full", "iterations": 400, "horizon": 2}
    skipped = quick(PLAIN.take_periods([0, 1, 2, 5, 6, 7]), **options)
    empty = quick(changed(PLAIN, values=(np.s_[:, 3:5], np.nan)), **options)
    assert skipped.labels[-2:] == ("9", "10")
    np.testing.assert_allclose(skipped.rates.est[:, 3:], empty.rates.est[:, 5:], atol=0.08)
    np.testing.assert_allclose(skipped.rates.hi[:, 3:], empty.rates.hi[:, 5:], atol=0.3)


def test_without_any_link_the_full_model_is_the_temporal_one():
    log = Recorder()
    result = quick(graph=Graph.from_pairs(12, [], []), model="full", progress=log)
    np.testing.assert_allclose(result.rates.est, quick(model="temporal").rates.est)
    assert any("modelled as independent" in text for text in log.warnings)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_power_of_the_noise_is_found(power):
    rng, sizes = np.random.default_rng(1), np.geomspace(100, 1e5, 60)
    noise = rng.normal(size=(60, 10, 3)) / sizes[:, None, None] ** (power / 2)
    values = noise + rng.normal(size=(60, 1, 3)) + rng.normal(size=(10, 3))
    values[3, 4] = values[:, 7] = np.nan
    assert noise_power(values, sizes) == pytest.approx(power, abs=0.08 if power else 0)
    assert noise_power(noise.cumsum(axis=1), sizes) == 0


@pytest.mark.parametrize(
    ("panel", "options", "text"),
    [
        (PANEL, {"model": "full"}, 'Set NOISE to "exposure"'),
        (Panel.from_arrays(np.exp(CASE.values / 3)), {}, 'Set TRANSFORM to "log"'),
        (PANEL, {"iterations": 10}, "have not converged"),
        (PANEL, {"horizon": 9}, "9 periods from only 8"),
        (PANEL, {"group_width": 500}, "Check GROUP_WIDTH"),
        (PANEL.take_group(0), {"group_width": 35}, "only one group"),
    ],
)
def test_doubtful_results_are_warned_of(panel, options, text):
    log = Recorder()
    quick(panel, progress=log, **options)
    assert text in "\n".join(log.warnings)


@pytest.mark.parametrize(
    ("panel", "options", "text"),
    [
        (PANEL.take_periods([0, 1]), {}, "at least 3 periods"),
        (PANEL, {"holdout": 6}, "HOLDOUT to at most 5"),
        (PANEL, {"horizon": -1}, "cannot be negative"),
        (PANEL, {"horizon": 10**9}, "limit is 400"),
        (PANEL, {"model": "best"}, "Choose one of: interaction"),
        (PANEL, {"iterations": 3}, "too few"),
        (PANEL, {"chains": 0}, "one chain"),
        (PANEL, {"group_width": -5}, "above zero"),
        (PANEL, {"graph": None}, "needs neighbours"),
        (PANEL, {"graph": Graph.from_matrix(lattice(2, 2))}, "for 4 areas, but there are 12"),
        (PLAIN, {"noise": "exposure"}, "there is none"),
        (changed(values=(np.s_[1:], np.nan)), {}, "at least 2 areas"),
        (changed(values=(np.s_[:, 1:, 1], np.nan)), {}, r"1 of 3 groups \(25-29\)"),
        (changed(values=(np.s_[:, 7], np.nan)), {"holdout": 1}, "no values to score"),
        (changed(values=(np.s_[0, 0], 0)), {"transform": "log"}, "above zero"),
        (Panel.from_arrays(np.ones((12, 5))), {}, "nothing to smooth"),
    ],
)
def test_bad_input_is_refused_plainly(panel, options, text):
    with pytest.raises(InputError, match=text):
        quick(panel, **options)


def test_neighbours_that_reach_across_a_large_map_are_refused():
    rng = np.random.default_rng(1)
    graph = Graph.from_pairs(4000, *rng.integers(0, 4000, (2, 12_000)))
    with pytest.raises(InputError, match="fewer and shorter links"):
        quick(Panel.from_arrays(rng.normal(size=(4000, 20))), graph)


def test_progress_only_rises_and_a_run_can_be_cancelled():
    class Watcher(Progress):
        shown = []

        def show(self, fraction):
            self.shown.append(fraction)

        def cancelled(self):
            return max(self.shown, default=0) > 0.9

    with pytest.raises(Cancelled):
        quick(holdout=1, horizon=1, progress=Watcher())
    assert np.diff(Watcher.shown).min() > -1e-9 and Watcher.shown[-1] < 0.95
