"""Rewrites the ready models. Run it on QGIS 3.22, whose files every later version opens."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from checkout import ROOT, start_provider
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
)
from qgis.PyQt.QtCore import QPointF

Source = QgsProcessingModelChildParameterSource
_INDICATORS = ["pci", "rpt", "arpr_r", "arpr_n", "gini"]
_HORIZON = 5


class Builder:
    """Lays a model out with its inputs in a column, and its steps and outputs to their right."""

    def __init__(self, provider: Any, title: str, summary: str, description: str) -> None:
        from spatial_demog.spatial_demog_plugin.ready_models import GROUP

        self._provider, self._order = provider, list[str]()
        self.model = QgsProcessingModelAlgorithm(title, GROUP)
        self._help = {"SHORT_DESCRIPTION": summary, "ALG_DESC": f"{summary} {description}"}

    def ask(self, algorithm: str, names: Sequence[str], **changes: Any) -> dict[str, Any]:
        """Make parameters of an algorithm the model's own. `changes` call their setters."""
        for name in names:
            definition = self._provider.algorithm(algorithm).parameterDefinition(name).clone()
            for setter, value in changes.items():
                getattr(definition, setter)(value)
            component = QgsProcessingModelParameter(name)
            component.setPosition(QPointF(130, 40 + 62 * len(self._order)))
            self.model.addModelParameter(definition, component)
            self._order.append(name)
        return {name: Source.fromModelParameter(name) for name in names}

    def step(self, name: str, algorithm: str, inputs: dict[str, Any], **outputs: str) -> None:
        """Add an algorithm. `outputs` gives a label to each that the model returns."""
        child = QgsProcessingModelChildAlgorithm(f"spatialdemog:{algorithm}")
        child.setChildId(name)
        child.setDescription(child.algorithm().displayName())
        top = 100 + 220 * len(self.model.childAlgorithms())
        child.setPosition(QPointF(560, top))
        defaults = {
            each.name(): each.defaultValue()
            for each in child.algorithm().parameterDefinitions()
            if not each.isDestination() and each.defaultValue() is not None
        }
        for parameter, value in {**defaults, **inputs}.items():
            source = value if isinstance(value, Source) else Source.fromStaticValue(value)
            child.addParameterSources(parameter, [source])
        components = {}
        for position, (output, label) in enumerate(outputs.items()):
            components[output] = component = QgsProcessingModelOutput(output, label)
            component.setChildId(name)
            component.setChildOutputName(output)
            component.setPosition(QPointF(880, top + 20 + 55 * position))
        child.setModelOutputs(components)
        self.model.addChildAlgorithm(child)

    def save(self, identifier: str) -> None:
        """Write the file."""
        self.model.setHelpContent(self._help)
        self.model.setParameterOrder(self._order)
        self.model.updateDestinationParameters()
        valid, problems = self.model.validate()
        assert valid, problems
        assert self.model.toFile(str(ROOT / f"spatial_demog_plugin/models/{identifier}.model3"))


def survey_to_typology(provider: Any) -> None:
    build = Builder(
        provider,
        "Survey to small-area estimates and typology",
        "Turns survey records into a map of income and poverty, and groups the areas into types.",
        "It estimates mean income, the poverty threshold, two poverty rates and Gini directly, "
        "improves them with the small-area model, and clusters the constrained estimates.",
    )
    needed = build.ask("directestimates", ["INPUT", "AREA_FIELD", "INCOME_FIELD", "WEIGHT_FIELD"])
    design = build.ask("directestimates", ["HOUSEHOLD_FIELD", "STRATUM_FIELD", "PSU_FIELD"])
    flags = provider.algorithm("directestimates").parameterDefinition("INPUT").flags()
    areas = build.ask("directestimates", ["AREAS", "ID_FIELD"], setFlags=flags)
    covariates = build.ask("smallarea", ["COVARIATE_FIELDS"], setParentLayerParameterName="AREAS")
    seed = build.ask("smallarea", ["SEED"])
    inputs = {**needed, **design, **areas, **seed}
    build.step("direct", "directestimates", inputs, REPORT="Report of the direct estimates")
    inputs = {
        "INPUT": Source.fromChildOutput("direct", "OUTPUT"),
        "COVARIANCE": Source.fromChildOutput("direct", "COVARIANCE"),
        "NATIONAL": Source.fromChildOutput("direct", "NATIONAL"),
        "ID_FIELD": areas["ID_FIELD"],
        "DIRECT_FIELDS": _INDICATORS,
        **covariates,
        **seed,
    }
    labels = {"OUTPUT": "Small-area estimates", "REPORT": "Report of the small-area model"}
    build.step("estimates", "smallarea", inputs, **labels)
    inputs = {
        "INPUT": Source.fromChildOutput("estimates", "OUTPUT"),
        "FIELDS": [f"{name}_chb" for name in _INDICATORS],
    }
    build.step("types", "typology", inputs, OUTPUT="Types of area", REPORT="Report of the typology")
    build.save("surveytotypology")


def clusters_to_forecast(provider: Any) -> None:
    build = Builder(
        provider,
        "Curve clusters to space-time forecast",
        "Finds regions that share a trajectory, and lets them inform a forecast.",
        "Each group's matrix of shared membership is tried as the neighbours of the space-time "
        "model, beside plain contiguity, and the best is kept.",
    )
    table = ["ID", "TIME", "VALUE", "EXPOSURE", "GROUP"]
    names = ["INPUT", "ID_FIELD", "VALUE_FIELDS", "EXPOSURE_FIELDS", "TABLE"]
    panel = build.ask("spacetimemodel", [*names, *(f"TABLE_{name}_FIELD" for name in table)])
    build.ask("spacetimemodel", ["HORIZON"], setDefaultValue=_HORIZON)
    # Headless, a model hands on a missing input as NULL, and not as its own default.
    horizon = {"HORIZON": Source.fromExpression(f"coalesce(@HORIZON, {_HORIZON})")}
    forecast = build.ask("spacetimemodel", ["HOLDOUT", "GROUP_WIDTH"])
    panel.update(build.ask("spacetimemodel", ["RATE_PER", "SEED"]))
    effort = build.ask("curveclustering", ["ITERATIONS"], setDescription="Iterations of clustering")
    labels = {"OUTPUT": "Clusters of curves", "REPORT": "Report of the clustering"}
    build.step("clusters", "curveclustering", {**panel, **effort}, **labels)
    neighbours = Source.fromChildOutput("clusters", "SIMILARITY")
    build.step(
        "forecast",
        "spacetimemodel",
        {**panel, **horizon, **forecast, "NEIGHBOURS": neighbours},
        OUTPUT="Rates and forecasts",
        ESTIMATES="Table of estimates",
        REPORT="Report of the forecast",
    )
    build.save("clusterstoforecast")


def correlation_at_best_bandwidth(provider: Any) -> None:
    build = Builder(
        provider,
        "Local correlation at the best bandwidth",
        "Chooses the number of neighbours, and maps the local correlation with it.",
        "The bandwidth is the one with the least leave-one-out error in the bandwidth profile.",
    )
    inputs = build.ask("localcorrelation", ["INPUT", "X_FIELD", "Y_FIELD", "KERNEL"])
    build.step("profile", "bandwidthprofile", inputs, REPORT="Report of the bandwidths")
    inputs.update(build.ask("localcorrelation", ["SEED"]))
    inputs["K"] = Source.fromChildOutput("profile", "BEST_K")
    labels = {"OUTPUT": "Local correlation", "REPORT": "Report of the correlation"}
    build.step("correlation", "localcorrelation", inputs, **labels)
    build.save("correlationatbestbandwidth")


if __name__ == "__main__":
    registered = start_provider()
    for make in (correlation_at_best_bandwidth, survey_to_typology, clusters_to_forecast):
        make(registered)
