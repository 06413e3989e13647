"""Plays the scenarios in the real QGIS application, and reports each as a test."""

import pytest
from launch import play

SCENARIOS = [
    "starts_light",
    "sample_project_opens",
    "selecting_on_the_map_highlights_in_the_chart",
    "picking_in_the_chart_selects_on_the_map",
    "charts_are_saved",
    "earlier_runs_are_kept",
    "the_window_lives_during_a_run_that_is_cancelled",
    "every_example_runs_from_its_dialog",
    "batch_mode_runs_each_row",
    "the_menu_opens_dialogs_models_and_help",
    "unloading_and_reloading",
]


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    return play(tmp_path_factory.mktemp("window"), "scenarios", SCENARIOS)


@pytest.mark.parametrize("name", SCENARIOS)
def test_in_the_window(played, name):
    outcomes, process = played
    outcome = outcomes.get(name, f"QGIS stopped early:\n{process.stderr}\n{process.stdout}")
    if outcome != "passed":
        pytest.fail(outcome, pytrace=False)


def test_qgis_quits_cleanly(played):
    assert played[1].returncode == 0, played[1].stderr[-3000:]
