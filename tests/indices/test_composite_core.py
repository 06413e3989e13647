"""The composite index, against a closed form and the singular value decomposition."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr, zscore

from spatial_demog.core import InputError, composite_index
from spatial_demog.core.progress import Recorder


def provinces(seed=1):
    random = np.random.default_rng(seed)
    economy, noise = random.normal(size=100), random.normal(0, 0.4, (3, 100))
    return pd.DataFrame(
        {
            "value_added": 20_000 + 4000 * (economy + noise[0]),
            "employed": 58 + 7 * (economy + noise[1]),
            "unemployed": 9 - 2 * (economy + noise[2]),
        }
    ).rename(index="P{}".format)


def scaled(values):
    return 100 * (values - values.min()) / (values.max() - values.min())


def test_equals_the_first_singular_vector():
    table, progress = provinces(), Recorder()
    result = composite_index(table, ["unemployed"], progress=progress)
    left, singular, _ = np.linalg.svd(zscore(table.to_numpy()))
    first = left[:, 0] * np.sign(left[:, 0] @ table.employed)
    np.testing.assert_allclose(result.score, scaled(first), atol=1e-9)
    assert (result.score.min(), result.score.max()) == (0, 100)
    assert result.variance_explained == pytest.approx(singular[0] ** 2 / sum(singular**2))
    np.testing.assert_allclose(result.loadings, np.corrcoef(result.score, table.T)[0, 1:])
    np.testing.assert_array_equal(result.rank, pd.Series(first).rank(ascending=False))
    assert not progress.warnings and not result.outlier.any()


def test_two_fields_weigh_the_same():
    table = provinces()[["unemployed", "employed"]]
    result = composite_index(table, "unemployed")
    expected = scaled(zscore(table.employed) - zscore(table.unemployed))
    np.testing.assert_allclose(result.score, expected, atol=1e-9)
    assert result.variance_explained == pytest.approx((1 - table.corr().iloc[0, 1]) / 2)
    np.testing.assert_allclose(composite_index(table, "employed").score, 100 - expected, atol=1e-9)


def test_leaving_a_field_out_equals_a_run_without_it():
    table = provinces()
    result = composite_index(table, ["unemployed"])
    ranks = [result.rank]
    for omission in result.omissions:
        rest = table.drop(columns=omission.name)
        rerun = composite_index(rest, {"unemployed"} & set(rest))
        ranks.append(rerun.rank)
        assert omission.correlation == pytest.approx(spearmanr(rerun.score, result.score)[0])
        assert omission.mean_shift == pytest.approx(np.abs(rerun.rank - result.rank).mean())
        assert omission.largest_shift == np.abs(rerun.rank - result.rank).max()
    assert len(ranks) == 4
    np.testing.assert_array_equal(result.best_rank, np.min(ranks, axis=0))
    np.testing.assert_array_equal(result.worst_rank, np.max(ranks, axis=0))


def test_order_and_units_change_nothing():
    table = provinces()
    other = (table * [1e-3, 1e200, 1]).sample(frac=1, random_state=1).iloc[:, ::-1]
    score = pd.Series(composite_index(other, ["unemployed"]).score, other.index)
    expected = composite_index(table, ["unemployed"]).score
    np.testing.assert_allclose(score[table.index], expected, atol=1e-9)


def test_an_outlier_is_named_and_can_be_capped():
    table, progress = provinces(), Recorder()
    table.loc["P7"] = 400_000, 300, 2
    result = composite_index(table, ["unemployed"], progress=progress)
    assert list(np.flatnonzero(result.outlier)) == [7]
    assert all("1 of 100 areas (P7)" in text for text in progress.warnings[-2:])
    capped = composite_index(table, ["unemployed"], cap_outliers=True, progress=progress)
    assert np.sort(result.score)[-2] < 30 < 55 < np.sort(capped.score)[-2]
    assert capped.score[7] == 100


def test_a_wrong_direction_and_unrelated_fields_are_reported():
    progress = Recorder()
    composite_index(provinces(), progress=progress)
    composite_index(np.random.default_rng(1).normal(size=(500, 4)), progress=progress)
    assert 'against the direction given for "unemployed"' in progress.warnings[0]
    assert "do not measure one thing" in progress.warnings[-1]


def test_a_gap_gets_no_score_and_equal_areas_share_a_rank():
    result = composite_index([[1, 1], [5, 6], [np.nan, 9], [5, 6], [3, 2]], progress=Recorder())
    np.testing.assert_array_equal(result.rank, [4, 1, np.nan, 1, 3])


def test_one_field_is_rescaled():
    result = composite_index([[2.0], [4], [10]], ["field 1"])
    np.testing.assert_allclose(result.score, [100, 75, 0])


def test_a_negative_field_must_be_in_the_index():
    with pytest.raises(InputError, match='"crime", which is not among'):
        composite_index(provinces(), ["crime"])
