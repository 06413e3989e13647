"""Helpers for tests that go through QGIS. Such tests take the `run` fixture of conftest.py."""

import datetime
import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from checkout import ROOT
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QSize

from spatial_demog.algorithms.shared.compat import make_field, python_value

SAMPLES = ROOT / "spatial_demog_plugin" / "samples"


class Feedback(QgsProcessingFeedback):
    """Keeps what an algorithm says."""

    def __init__(self):
        super().__init__()
        self.notes, self.warnings, self.errors = [], [], []

    def pushInfo(self, text):
        self.notes.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)


@dataclass
class Outcome:
    """A finished run. `outcome["GLOBAL_R"]` is an output; texts are joined by line."""

    outputs: dict
    notes: str
    warnings: str

    def __getitem__(self, name):
        return self.outputs[name]

    def layer(self, name="OUTPUT"):
        value = self.outputs[name]
        return QgsVectorLayer(value, name, "ogr") if isinstance(value, str) else value

    def table(self, name="OUTPUT"):
        return to_table(self.layer(name))

    def report(self):
        return Path(self.outputs["REPORT"]).read_text(encoding="utf-8")


def run_algorithm(identifier, feedback=None, **parameters):
    """Run through `processing.run`. OUTPUT is temporary unless given; bad input raises."""
    import processing

    feedback = feedback or Feedback()
    values = {"OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    values = {name: str(v) if isinstance(v, Path) else v for name, v in values.items()}
    outputs = processing.run(f"spatialdemog:{identifier}", values, feedback=feedback)
    return Outcome(outputs, "\n".join(feedback.notes), "\n".join(feedback.warnings))


def run_and_load(identifier, **parameters):
    """Run as the toolbox does, and return the named and styled layers by output name."""
    import processing

    context, feedback = QgsProcessingContext(), Feedback()
    context.setProject(QgsProject.instance())
    values = {"OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    values = {name: str(v) if isinstance(v, Path) else v for name, v in values.items()}
    before = set(QgsProject.instance().mapLayers())
    # QGIS 3.44 asks the window for its layer tree, which the tests' stand-in for it lacks.
    with mock.patch("processing.gui.Postprocessing.iface", None, create=True):
        name = f"spatialdemog:{identifier}"
        outputs = processing.runAndLoadResults(name, values, feedback, context)
    assert set(QgsProject.instance().mapLayers()) - before, feedback.errors
    found = {
        name: QgsProcessingUtils.mapLayerFromString(value, context, False)
        for name, value in outputs.items()
        if isinstance(value, str)
    }
    return {name: layer for name, layer in found.items() if layer is not None}


def qgis_process(folder, *arguments):
    """Run `qgis_process` with this checkout as its plugin and a profile in `folder`."""
    plugins = Path(folder) / "plugins"
    program = shutil.which("qgis_process.bin") or "qgis_process"
    environment = {
        **os.environ,
        "QGIS_PLUGINPATH": str(plugins),
        "QGIS_CUSTOM_CONFIG_PATH": str(Path(folder) / "profile"),
    }
    options = {"env": environment, "capture_output": True, "text": True, "cwd": folder}
    if not plugins.exists():
        plugins.mkdir()
        (plugins / "spatial_demog").symlink_to(ROOT)
        subprocess.run([program, "plugins", "enable", "spatial_demog"], check=True, **options)
    return subprocess.run([program, *map(str, arguments)], **options)


def run_headless(folder, identifier, **parameters):
    """Run an algorithm through `qgis_process`, and return its outputs."""
    pairs = [
        f"{name}={each}"
        for name, value in parameters.items()
        for each in (value if isinstance(value, list) else [value])
    ]
    done = qgis_process(folder, "--json", "run", f"spatialdemog:{identifier}", "--", *pairs)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)["results"]


def to_table(layer):
    """A layer's attributes as a DataFrame, with None or NaN for NULL."""
    rows = [[python_value(value) for value in f.attributes()] for f in layer.getFeatures()]
    return pd.DataFrame(rows, columns=layer.fields().names())


def make_layer(columns, geometries=None, crs="EPSG:32633", kind=None, name="areas"):
    """A memory layer from a dict or DataFrame, and WKT texts or (n, 2) points, or no geometry."""
    texts = [] if geometries is None else [_wkt(each) for each in geometries]
    kind = kind or next((text.split("(")[0].replace(" ", "") for text in texts if text), "None")
    layer = QgsVectorLayer(f"{kind}?crs={crs}" if crs else kind, name, "memory")
    values = {field: [_plain(value) for value in columns[field]] for field in columns}
    kinds = {str: "text", int: "integer", float: "real", QDate: "date"}
    for field, column in values.items():
        first = next((value for value in column if value is not None), 0.0)
        layer.dataProvider().addAttributes([make_field(field, kinds[type(first)])])
    layer.updateFields()
    features = []
    for row, record in enumerate(zip(*values.values())):
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes(list(record))
        if texts and texts[row]:
            features[-1].setGeometry(QgsGeometry.fromWkt(texts[row]))
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def squares(across, up, side=1000.0, origin=(500_000, 5_000_000)):
    """The WKT of a grid of squares, row by row."""
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    rings = (
        ", ".join(f"{origin[0] + (i + a) * side} {origin[1] + (j + b) * side}" for a, b in corners)
        for j in range(up)
        for i in range(across)
    )
    return [f"Polygon(({ring}))" for ring in rings]


def render_map(layers, path=None, size=900):
    """Draw layers, the first on top, as QGIS does. Returns the image, and saves it to `path`."""
    settings = QgsMapSettings()
    settings.setLayers(list(layers))
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(size, size))
    settings.setExtent(settings.fullExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if path is not None:
        job.renderedImage().save(str(path))
    return job.renderedImage()


def _wkt(geometry):
    if geometry is None or isinstance(geometry, str):
        return geometry
    return f"Point({float(geometry[0])!r} {float(geometry[1])!r})"


def _plain(value):
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, datetime.date):
        return QDate(value.year, value.month, value.day)
    return None if value != value else value
