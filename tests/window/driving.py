"""What a user does in the window, for the scenarios."""

import time

import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QTextEdit


def window():
    return qgis.utils.plugins["spatial_demog"].window


def wait(condition, seconds=600):
    """Keep the window alive until `condition` holds. The limit only stops a test that hangs."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        QApplication.processEvents()
        time.sleep(0.01)
    return value


def settle():
    QTest.qWait(300)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def click_menu(*texts):
    menu = qgis.utils.iface.pluginMenu()
    for text in ("Spatial Demography", *texts):
        (action,) = [each for each in menu.actions() if each.text().replace("&", "") == text]
        menu = action.menu()
    action.trigger()


def shown(kind=QgsProcessingAlgorithmDialogBase):
    (found,) = [w for w in QApplication.topLevelWidgets() if isinstance(w, kind) and w.isVisible()]
    return found


def open_example(name):
    window().samples.buttons[name].click()
    return shown()


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def finish(dialog):
    """Wait for the dialog's run to end, close it, and return its log."""
    wait(
        lambda: dialog.runButton().isEnabled()
        and not QgsApplication.taskManager().countActiveTasks()
    )
    log = log_of(dialog)
    dialog.close()
    settle()
    return log


def run_example(name):
    """Click an example and Run, and return the layers that loaded."""
    dialog = open_example(name)
    before = set(QgsProject.instance().mapLayers())
    dialog.runButton().click()
    log = finish(dialog)
    assert "Execution completed" in log and "Traceback" not in log, log
    return [layer for key, layer in QgsProject.instance().mapLayers().items() if key not in before]


def show_chart(title):
    """Choose a chart in the results panel, and return the view once it is drawn."""
    panel = window().results
    assert panel.charts.findText(title) >= 0
    panel.charts.setCurrentText(title)
    settle()
    wait(lambda: panel.view.picture, 120)
    return panel.view
