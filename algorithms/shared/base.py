"""The base class of every algorithm."""

from __future__ import annotations

from contextlib import closing
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled, InputError
from .libraries import missing_library_message
from .refusals import refusal
from .text_files import text_file
from .threads import keep_thread_state

if TYPE_CHECKING:
    from .run import Run

ROOT = Path(__file__).resolve().parents[2]
ICONS = ROOT / "icons"
HELP_SCHEME = "spatialdemog"
"""The plugin's help window opens addresses such as `spatialdemog:ldms.md`."""

TOPICS = {
    "data": "Prepare data",
    "correlation": "Local correlation",
    "smoothing": "Smoothing",
    "curves": "Curves and forecasts",
    "smallarea": "Small-area estimation",
    "dynamics": "Distribution dynamics",
}


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses fill in the texts, `declare` their parameters and `execute` a `Run`."""

    identifier: ClassVar[str]
    title: ClassVar[str]
    topic: ClassVar[str]
    """A key of `TOPICS`."""
    keywords: ClassVar[tuple[str, ...]]
    summary: ClassVar[str]
    """One sentence on what it does."""
    when_to_use: ClassVar[str]
    how_to_read: ClassVar[str]
    limits: ClassVar[str]
    page: ClassVar[str]
    """Its page in `docs`."""
    example: ClassVar[dict[str, Any]]
    """Inputs for the demo and the sample project. Layers and files are named by sample file."""

    def declare(self) -> list[Any]:
        """The parameters and the numbers, made with `parameters.py`."""
        raise NotImplementedError

    def execute(self, run: Run) -> None:
        """Read the input, call `core`, and hand the results to `run`."""
        raise NotImplementedError

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.declare():
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                self.addParameter(definition)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            readable = definition.type() == "source" and text_file(value)
            if not readable and not definition.checkValueIsAcceptable(value, context):
                return False, refusal(definition, value)
        return True, ""

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        keep_thread_state()
        try:
            # This is where the numerical libraries load.
            from .run import Run

            with closing(Run(self, parameters, context, feedback)) as run:
                self.execute(run)
                return run.finish()
        except Cancelled:
            return {}
        except InputError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            raise QgsProcessingException(
                "The computer ran out of memory. Close other programs, or use fewer areas."
            ) from None
        except ImportError as error:
            message = missing_library_message(error)
            if message is None:
                raise
            raise QgsProcessingException(message) from None

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return self.title

    def groupId(self) -> str:
        return self.topic

    def group(self) -> str:
        return TOPICS[self.topic]

    def tags(self) -> list[str]:
        return list(self.keywords)

    def shortDescription(self) -> str:
        return self.summary

    def shortHelpString(self) -> str:
        parts = (
            ("When to use it", self.when_to_use),
            ("How to read the result", self.how_to_read),
            ("Limits", self.limits),
        )
        paragraphs = [f"<b>{heading}.</b> {escape(text, quote=False)}" for heading, text in parts]
        return "\n".join([escape(self.summary, quote=False), *paragraphs])

    def helpUrl(self) -> str:
        return f"{HELP_SCHEME}:{self.page}"

    def svgIconPath(self) -> str:
        return str(ICONS / f"{self.identifier}.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())
