"""A user's visits to the real window. They run in order, in one QGIS; see test_window.py."""

import sys
from unittest import mock

import qgis.utils
from driving import (
    click_menu,
    finish,
    open_example,
    run_example,
    settle,
    show_chart,
    shown,
    wait,
    window,
)
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsModelDesignerDialog
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDialogButtonBox, QDockWidget, QFileDialog

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def algorithms():
    return QgsApplication.processingRegistry().providerById("spatialdemog").algorithms()


def yellow_near(view, point):
    image = view.grab().toImage()
    around = (point + QPoint(x, y) for x in range(-2, 3) for y in range(-2, 3))
    return any(image.pixelColor(each).name() == "#ffff00" for each in around)


def dot_of(view, layer, field, choose):
    """The feature with an extreme value, and its dot, which must be as extreme in the scatter."""
    feature = choose(layer.getFeatures(), key=lambda each: each[field])
    dots = view.picture.marks[0].starts.tolist()
    place = choose(dots, key=lambda dot: dot[0] if field == "pct_black" else -dot[1])
    return feature.id(), view.to_widget(*place).toPoint()


def starts_light(folder):
    qgis.utils.iface.mainWindow().resize(1500, 950)
    assert not window().results.isVisible()
    assert not [name for name in sys.modules if name.startswith("spatial_demog.core.charts")]


def sample_project_opens(folder):
    click_menu("Open sample project")
    layers = QgsProject.instance().mapLayers().values()
    assert len(layers) == 8 and all(layer.isValid() and layer.featureCount() for layer in layers)
    assert window().samples.isVisible()
    settle()
    (shown_layer,) = qgis.utils.iface.mapCanvas().layers()
    view, land = qgis.utils.iface.mapCanvas().extent(), shown_layer.extent()
    assert view.contains(land.center()) and view.width() < 3 * land.width()
    assert set(window().samples.buttons) == {each.name() for each in algorithms()}


def selecting_on_the_map_highlights_in_the_chart(folder):
    (layer,) = run_example("localcorrelation")
    assert window().results.isVisible()
    assert "Global correlation" in window().results.summary.toPlainText()
    view = show_chart("The global relationship")
    (source,) = QgsProject.instance().mapLayersByName("Counties of Georgia")
    for each, field in ((layer, "pct_degree"), (source, "pct_black")):
        feature, dot = dot_of(view, each, field, max)
        assert not yellow_near(view, dot)
        each.selectByIds([feature])
        assert len(view.highlighted) == 1 and yellow_near(view, dot)
        each.removeSelection()
        assert not yellow_near(view, dot)


def picking_in_the_chart_selects_on_the_map(folder):
    (layer,) = QgsProject.instance().mapLayersByName("Correlation of pct_black and pct_degree")
    view = show_chart("The global relationship")
    first, dot = dot_of(view, layer, "pct_degree", max)
    QTest.mouseClick(view, LEFT, PLAIN, dot)
    assert layer.selectedFeatureIds() == [first]
    second, dot = dot_of(view, layer, "pct_black", max)
    QTest.mouseClick(view, LEFT, Qt.KeyboardModifier.ShiftModifier, dot)
    assert set(layer.selectedFeatureIds()) == {first, second}
    QTest.mousePress(view, LEFT, PLAIN, QPoint(1, 1))
    QTest.mouseRelease(view, LEFT, PLAIN, view.rect().bottomRight())
    assert layer.selectedFeatureCount() == 159

    view = show_chart("Maps of the input")
    outlines = view.picture.marks[0]
    x, y = outlines.starts[outlines.starts[:, 0].argmin()]
    QTest.mouseClick(view, LEFT, PLAIN, view.to_widget(x + 3, y + 3).toPoint())
    westernmost = min(layer.getFeatures(), key=lambda f: f.geometry().boundingBox().xMinimum())
    assert layer.selectedFeatureIds() == [westernmost.id()]
    QTest.mouseClick(view, LEFT, PLAIN, QPoint(1, 1))
    assert not layer.selectedFeatureIds()


def charts_are_saved(folder):
    for kind, start in (("PNG image", b"\x89PNG"), ("SVG drawing", b"<?xml"), ("PDF", b"%PDF")):
        suffix = kind[:3].lower()
        answer = (str(folder / "a chart"), f"{kind} (*.{suffix})")
        with mock.patch.object(QFileDialog, "getSaveFileName", return_value=answer):
            window().results.save_button.click()
        assert (folder / f"a chart.{suffix}").read_bytes().startswith(start)


def earlier_runs_are_kept(folder):
    panel = window().results
    run_example("bandwidthprofile")
    assert [each.algorithm for each in panel.results] == ["bandwidthprofile", "localcorrelation"]
    show_chart("Leave-one-out error")
    QgsProject.instance().removeMapLayers(list(panel.results[1].layers)[1:])
    panel.runs.setCurrentIndex(1)
    view = show_chart("The global relationship")
    (source,) = QgsProject.instance().mapLayersByName("Counties of Georgia")
    feature, dot = dot_of(view, source, "pct_degree", max)
    QTest.mouseClick(view, LEFT, PLAIN, dot)
    assert source.selectedFeatureIds() == [feature]
    source.removeSelection()
    for left in (1, 0):
        panel.remove_button.click()
        assert panel.runs.count() == len(panel.results) == left
    assert not panel.save_button.isEnabled()


def the_window_lives_during_a_run_that_is_cancelled(folder):
    import processing

    inputs = {"INPUT": slow_layer(), "X_FIELD": "x", "Y_FIELD": "y", "K": 5000}
    inputs.update(PERMUTATIONS=9999, OUTPUT=str(folder / "cancelled.gpkg"))
    dialog = processing.createAlgorithmDialog("spatialdemog:localcorrelation", inputs)
    dialog.show()
    runs, ticks, timer = len(window().results.results), [], QTimer()
    timer.timeout.connect(lambda: ticks.append(1))
    dialog.runButton().click()
    (task,) = wait(QgsApplication.taskManager().activeTasks)
    wait(lambda: task.progress() >= 3)
    timer.start(10)
    wait(lambda: len(ticks) >= 20)
    assert QgsApplication.taskManager().countActiveTasks() == 1
    dialog.cancelButton().click()
    assert "Traceback" not in finish(dialog)
    assert not (folder / "cancelled.gpkg").exists()
    assert len(window().results.results) == runs


def slow_layer():
    from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

    layer = QgsVectorLayer("Point?crs=EPSG:32633&field=x:double&field=y:double", "many", "memory")
    features = [QgsFeature() for _ in range(15_000)]
    for row, feature in enumerate(features):
        feature.setAttributes([row % 17, row % 29])
        feature.setGeometry(QgsGeometry.fromWkt(f"Point({500_000 + row % 120} {row // 120})"))
    layer.dataProvider().addFeatures(features)
    return QgsProject.instance().addMapLayer(layer)


def every_example_runs_from_its_dialog(folder):
    panel = window().results
    for name in window().samples.buttons:
        latest = panel.results[:1]
        layers = run_example(name)
        assert layers and all(layer.isValid() for layer in layers), name
        assert panel.results[:1] != latest, name
        for chart in panel.result.report.charts:
            show_chart(chart.title)


def batch_mode_runs_each_row(folder):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.tools.dataobjects import createContext

    algorithm = QgsApplication.processingRegistry().createAlgorithmById(
        "spatialdemog:localcorrelation"
    )
    dialog = BatchAlgorithmDialog(algorithm, qgis.utils.iface.mainWindow())
    dialog.show()
    table, context = dialog.mainWidget(), createContext()
    (source,) = QgsProject.instance().mapLayersByName("Counties of Georgia")
    while table.batchRowCount() < 2:
        table.addRow()
    for row, field in enumerate(("pct_poor", "pct_old")):
        values = {"INPUT": source.id(), "X_FIELD": field, "Y_FIELD": "pct_degree"}
        for name, value in values.items():
            table.wrappers[row][table.parameter_to_column[name]].setParameterValue(value, context)
        output = table.tblParameters.cellWidget(row + 1, table.parameter_to_column["OUTPUT"])
        output.setValue(str(folder / f"{field}.gpkg"))
    dialog.runButton().click()
    log = finish(dialog)
    assert (folder / "pct_poor.gpkg").exists() and (folder / "pct_old.gpkg").exists(), log
    titles = [each.report.title for each in window().results.results[:2]]
    assert titles == [f"Local correlation: {x} and pct_degree" for x in ("pct_old", "pct_poor")]


def the_menu_opens_dialogs_models_and_help(folder):
    for each in algorithms():
        click_menu(each.group(), f"{each.displayName()}…")
        assert shown().algorithm().id() == each.id()
        shown().close()
        if each.group() == "Ready models":
            click_menu(each.group(), "Open in the model builder", each.displayName())
            builder = shown(QgsModelDesignerDialog)
            assert builder.model().validate()[0] and len(builder.model().childAlgorithms()) > 1
            builder.close()
    click_menu("Help")
    assert "Spatial Demography" in window().help.browser.toPlainText()
    dialog = open_example("localcorrelation")
    dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help).click()
    assert window().help.browser.source().fileName() == "local-correlation.md"
    assert "Kalogirou" in window().help.browser.toPlainText()
    dialog.close()
    window().help.close()


def unloading_and_reloading(folder):
    main, registry = qgis.utils.iface.mainWindow(), QgsApplication.processingRegistry()
    count = len(algorithms())
    assert qgis.utils.unloadPlugin("spatial_demog")
    settle()
    assert registry.providerById("spatialdemog") is None
    assert not [d for d in main.findChildren(QDockWidget) if "SpatialDemog" in d.objectName()]
    assert not [a for a in qgis.utils.iface.pluginMenu().actions() if "Demography" in a.text()]
    for layer in QgsProject.instance().mapLayers().values():
        getattr(layer, "selectAll", int)()
    assert qgis.utils.loadPlugin("spatial_demog") and qgis.utils.startPlugin("spatial_demog")
    assert len(algorithms()) == count
    click_menu("Open sample project")
    run_example("localcorrelation")
    assert len(window().results.results) == 1
    show_chart("The coefficients")
