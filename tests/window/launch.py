"""Starts the real QGIS application with the plugin, in a profile of its own."""

import json
import os
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
_SETTINGS = """
[PythonPlugins]
processing=true
spatial_demog=true
[qgis]
askToSaveProjectChanges=false
checkVersion=false
[app]
askToSaveMemoryLayers=false
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[plugin-manager]
automatically-check-for-updates=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
"""


def play(folder, module, names, path=HERE):
    """Call the functions `names` of `module` in the window; return outcomes and process."""
    profile = folder / "profiles" / "default"
    (profile / "python" / "plugins").mkdir(parents=True)
    (profile / "python" / "plugins" / "spatial_demog").symlink_to(HERE.parent.parent)
    (profile / "QGIS").mkdir()
    (profile / "QGIS" / "QGIS3.ini").write_text(_SETTINGS)
    environment = {
        **os.environ,
        "PATH": "/usr/bin:/bin",
        "QT_QPA_PLATFORM": "xcb",
        "QGIS_CUSTOM_CONFIG_PATH": str(folder),
        "SCENARIO_FOLDER": str(folder),
        "SCENARIO_MODULE": module,
        "SCENARIO_NAMES": " ".join(names),
        "SCENARIO_PATH": f"{path}{os.pathsep}{HERE}",
    }
    command = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
    command += ["qgis", "--nologo", "--noversioncheck", "--code", str(HERE / "inside_qgis.py")]
    done = subprocess.run(
        command, env=environment, cwd=folder, capture_output=True, text=True, timeout=1500
    )
    written = folder / "outcomes.json"
    return json.loads(written.read_text()) if written.exists() else {}, done
