"""Redraws the charts in the docs from the algorithms' examples. Arguments pick algorithms."""

from __future__ import annotations

import io
import sys
from typing import Any

from checkout import ROOT, start_provider
from PIL import Image
from qgis.core import QgsProcessingContext, QgsProcessingFeedback

# By algorithm, each file's name and the title of its chart.
PICTURES = {
    "bandwidthprofile": {"local-correlation-profile": "Box plots of the local coefficients"},
    "localcorrelation": {"local-correlation-maps": "The coefficients"},
    "neighbours": {"neighbours-map": "Map of the links"},
    "soapfilm": {
        "soap-film-observed": "Observed",
        "soap-film-smoothed": "Smoothed",
        "soap-film-trends": "Trends",
    },
    "curveclustering": {
        "curve-clustering-map": "Clusters and their curves",
        "curve-clustering-differences": "How the clusters differ",
        "curve-clustering-similarity": "How sure the clusters are",
    },
    "spacetimemodel": {
        "space-time-model-maps": "Total fertility rate",
        "space-time-model-fans": "Forecast fans",
    },
    "spacetimemodel MODEL=compare HOLDOUT=3 HORIZON=0": {
        "space-time-model-scores": "The candidates in order"
    },
    "directestimates": {
        "direct-estimates-map": "Income and poverty on the map",
        "direct-estimates-precision": "Precision and sample size",
    },
    "smallarea": {
        "small-area-maps": "Maps of arpr_n before and after",
        "small-area-precision": "The gain in precision",
        "small-area-pairs": "Indices in pairs",
    },
    "typology": {
        "typology-map": "The types on the map",
        "typology-components": "Areas and fields on the components",
    },
    "compositeindex": {
        "composite-index-fields": "The index against each field",
        "composite-index-zones": "The index by zone",
    },
    "ldms": {
        "ldms-headings": "Where the areas are heading",
        "ldms-field": "Significant moves and regions of steadiness",
    },
    "ldmsforecast": {"ldms-forecast": "The distribution 50 years ahead"},
}


def charts(provider: Any, command: str) -> dict[str, Any]:
    """Run an example with any changes that follow its id, and return the charts by title."""
    from spatial_demog.algorithms.shared import results
    from spatial_demog.spatial_demog_plugin.examples import example_inputs

    name, *changes = command.split()
    algorithm, ended = provider.algorithm(name), list[Any]()
    results.listeners[:] = [ended.append]
    values = {**example_inputs(algorithm), **dict(each.split("=") for each in changes)}
    algorithm.run({**values, "OUTPUT": "memory:"}, QgsProcessingContext(), QgsProcessingFeedback())
    return {chart.title: chart for chart in ended[0].report.charts}


def save(chart: Any, name: str) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    drawn = io.BytesIO()
    chart.save(drawn, "png", dpi=95)
    image = Image.open(drawn).convert("RGB").quantize(256, Image.MAXCOVERAGE, kmeans=3)
    image.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    registered = start_provider()
    for example, files in PICTURES.items():
        if example.split()[0] in (sys.argv[1:] or example.split()):
            found = charts(registered, example)
            for file, title in files.items():
                save(found[title], file)
