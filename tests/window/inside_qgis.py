"""Runs inside the real QGIS window, as its start-up script: plays each scenario, then quits."""

import faulthandler
import json
import os
import sys
import traceback
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QLabel, QProgressBar
from qgis.utils import iface


def dismiss_question():
    """A modal dialog would wait for ever, so it is closed, and fails the scenario."""
    dialog = QApplication.activeModalWidget()
    # Older versions run a model behind a modal progress bar.
    if dialog is not None and dialog.findChild(QProgressBar) is None:
        texts = [dialog.windowTitle(), *(label.text() for label in dialog.findChildren(QLabel))]
        dialog.close()
        raise AssertionError(f"QGIS asked: {texts}")


def play():
    faulthandler.enable(sys.__stderr__)
    sys.path[:0] = os.environ["SCENARIO_PATH"].split(os.pathsep)
    folder, outcomes, uncaught = Path(os.environ["SCENARIO_FOLDER"]), {}, []
    # QGIS would show an error in a slot as a message, and carry on.
    sys.excepthook = lambda *error: uncaught.append("".join(traceback.format_exception(*error)))
    watchdog = QTimer()
    watchdog.timeout.connect(dismiss_question)
    watchdog.start(2000)
    try:
        scenarios = __import__(os.environ["SCENARIO_MODULE"])
        for name in os.environ["SCENARIO_NAMES"].split():
            try:
                getattr(scenarios, name)(folder)
            except Exception:
                sys.excepthook(*sys.exc_info())
            outcomes[name] = "\n".join(uncaught) or "passed"
            uncaught.clear()
            (folder / "outcomes.json").write_text(json.dumps(outcomes))
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
    QgsProject.instance().setDirty(False)
    iface.actionExit().trigger()


QTimer.singleShot(0, play)
