"""Factories for parameters and outputs. Each takes a name, a label and a help text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
)

POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
TABLE = QgsProcessing.SourceType.TypeVector
"""Any vector source, with or without geometry."""

ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional


def _finish(definition: Any, help: str, advanced: bool = False) -> Any:
    definition.setHelp(help)
    if advanced:
        definition.setFlags(definition.flags() | ADVANCED)
    return definition


def source(
    name: str,
    label: str,
    help: str,
    kinds: Sequence[Any] = (POLYGONS,),
    *,
    optional: bool = False,
    advanced: bool = False,
) -> Any:
    """A vector layer or a table."""
    definition = QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional)
    return _finish(definition, help, advanced)


def field(
    name: str,
    label: str,
    help: str,
    parent: str = "INPUT",
    *,
    many: bool = False,
    optional: bool = False,
    advanced: bool = False,
) -> Any:
    """A field, or several, of any type: numbers are often stored as text."""
    definition = QgsProcessingParameterField(
        name, label, parentLayerParameterName=parent, allowMultiple=many, optional=optional
    )
    return _finish(definition, help, advanced)


def choice(
    name: str, label: str, help: str, options: Sequence[str], *, advanced: bool = True
) -> Any:
    """One of some static strings. The first is the default."""
    definition = QgsProcessingParameterEnum(
        name, label, list(options), defaultValue=options[0], usesStaticStrings=True
    )
    return _finish(definition, help, advanced)


def integer(
    name: str,
    label: str,
    help: str,
    default: int | None,
    minimum: int = 0,
    maximum: int | None = None,
    *,
    advanced: bool = True,
) -> Any:
    """A whole number. With no default it is optional."""
    definition = real(name, label, help, default, minimum, maximum, advanced=advanced)
    definition.setDataType(QgsProcessingParameterNumber.Type.Integer)
    return definition


def real(
    name: str,
    label: str,
    help: str,
    default: float | None,
    minimum: float | None = None,
    maximum: float | None = None,
    *,
    advanced: bool = True,
) -> Any:
    """A number. With no default it is optional."""
    kind = QgsProcessingParameterNumber.Type.Double
    definition = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
    if minimum is not None:
        definition.setMinimum(minimum)
    if maximum is not None:
        definition.setMaximum(maximum)
    return _finish(definition, help, advanced)


def switch(
    name: str, label: str, help: str, default: bool = False, *, advanced: bool = True
) -> Any:
    """On or off."""
    return _finish(QgsProcessingParameterBoolean(name, label, default), help, advanced)


def text(name: str, label: str, help: str, *, advanced: bool = True) -> Any:
    """An optional text."""
    return _finish(QgsProcessingParameterString(name, label, optional=True), help, advanced)


def file(
    name: str,
    label: str,
    help: str,
    file_filter: str,
    *,
    optional: bool = False,
    advanced: bool = False,
) -> Any:
    """A file to read."""
    definition = QgsProcessingParameterFile(name, label, optional=optional, fileFilter=file_filter)
    return _finish(definition, help, advanced)


def seed() -> Any:
    """The seed of a random method."""
    help = "The same seed gives the same result. Change it to see how much is left to chance."
    return integer("SEED", "Random seed", help, 1)


def sink(name: str, label: str, help: str, kind: Any = ANY_GEOMETRY, *, on: bool = False) -> Any:
    """A layer or table to write. All but `OUTPUT` are optional; `on` ticks one in the dialog."""
    main = name == "OUTPUT"
    definition = QgsProcessingParameterFeatureSink(
        name, label, kind, optional=not main, createByDefault=main or on
    )
    return _finish(definition, help)


def raster(name: str, label: str, help: str, *, on: bool = False) -> Any:
    """An optional raster to write."""
    definition = QgsProcessingParameterRasterDestination(
        name, label, optional=True, createByDefault=on
    )
    return _finish(definition, help)


def file_output(name: str, label: str, help: str, file_filter: str, *, on: bool = False) -> Any:
    """An optional file to write."""
    definition = QgsProcessingParameterFileDestination(
        name, label, file_filter, optional=True, createByDefault=on
    )
    return _finish(definition, help)


def report() -> Any:
    """The HTML report."""
    help = "One HTML file with the findings in plain words, the charts, warnings and settings."
    return file_output("REPORT", "Report", help, "HTML files (*.html)", on=True)


def number(name: str, label: str) -> Any:
    """A scalar output, for conditions in the model builder and for `qgis_process --json`."""
    return QgsProcessingOutputNumber(name, label)
