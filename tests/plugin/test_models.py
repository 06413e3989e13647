"""The ready models, through `qgis_process`, against their steps run one by one."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsVectorLayer
from support import SAMPLES, run_headless, to_table

from spatial_demog.spatial_demog_plugin.examples import example_inputs

INDICATORS = ["pci", "rpt", "arpr_r", "arpr_n", "gini"]


@pytest.fixture
def run_model(provider, tmp_path):
    def run_model(name, **changes):
        model = provider.algorithm(name)
        inputs = {**example_inputs(model), **changes}
        inputs = {key: value for key, value in inputs.items() if value is not None}
        outputs = {
            each.name(): tmp_path / f"{position}.{'gpkg' if each.type() == 'sink' else 'html'}"
            for position, each in enumerate(model.destinationParameterDefinitions())
        }
        run_headless(tmp_path, name, **inputs, **outputs)
        assert all(path.stat().st_size for path in outputs.values())
        return inputs, lambda output: to_table(QgsVectorLayer(str(outputs[output])))

    return run_model


def test_correlation_at_the_best_bandwidth(run_model, run):
    inputs, table = run_model("correlationatbestbandwidth")
    best = run("bandwidthprofile", **inputs)["BEST_K"]
    expected = run("localcorrelation", **inputs, K=best).table()
    np.testing.assert_allclose(table("correlation:OUTPUT").gwpc, expected.gwpc)


def test_survey_to_typology(run_model, run):
    inputs, table = run_model("surveytotypology")
    covariates = inputs.pop("COVARIATE_FIELDS")
    temporary = dict.fromkeys(("COVARIANCE", "NATIONAL"), "TEMPORARY_OUTPUT")
    direct = run("directestimates", **inputs, **temporary)
    estimates = run(
        "smallarea",
        INPUT=direct["OUTPUT"],
        ID_FIELD="province",
        DIRECT_FIELDS=INDICATORS,
        COVARIATE_FIELDS=covariates,
        **{name: direct[name] for name in temporary},
    )
    types = run("typology", INPUT=estimates["OUTPUT"], FIELDS=[f"{x}_chb" for x in INDICATORS])
    np.testing.assert_allclose(table("estimates:OUTPUT").pci_idx, estimates.table().pci_idx)
    assert table("types:OUTPUT").type.tolist() == types.table().type.tolist()
    assert table("types:OUTPUT").type.notna().sum() == 42


@pytest.mark.parametrize("given, horizon", [(None, 5), (2, 2)])
def test_clusters_to_forecast(run_model, run, tmp_path, given, horizon):
    births = pd.read_csv(SAMPLES / "births.csv", dtype=str)
    births[births.age.isin(["20-24", "25-29"])].to_csv(tmp_path / "births.csv", index=False)
    changes = {"TABLE": str(tmp_path / "births.csv"), "ITERATIONS": 100}
    inputs, table = run_model("clusterstoforecast", **changes, HORIZON=given)
    inputs.pop("HORIZON", None)
    width = inputs.pop("GROUP_WIDTH")
    clusters = run("curveclustering", **inputs, SIMILARITY="TEMPORARY_OUTPUT")
    inputs.update(ITERATIONS=0, GROUP_WIDTH=width, HORIZON=horizon)
    forecast = run("spacetimemodel", **inputs, NEIGHBOURS=clusters["SIMILARITY"])
    assert "kept apart" not in forecast.warnings
    found, last = table("forecast:OUTPUT"), f"est_{2024 + horizon}"
    assert max(name for name in found if name.startswith("est_")) == last
    np.testing.assert_allclose(found[last], forecast.table()[last])
