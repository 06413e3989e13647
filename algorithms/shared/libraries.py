"""What to tell a user whose QGIS lacks one of the numerical libraries."""

from __future__ import annotations

import sys

NEEDED = ("numpy", "scipy", "pandas", "shapely", "pyproj", "matplotlib")


def missing_library_message(error: ImportError) -> str | None:
    """Name the library and how to get it on this system; None if `error` is about another."""
    library = (error.name or "").partition(".")[0]
    if library not in NEEDED:
        return None
    if sys.platform == "win32":
        remedy = (
            f"Run OSGeo4W Setup from the Start menu, choose Advanced Install and tick "
            f"python3-{library}; or type this in the OSGeo4W Shell: python -m pip install {library}"
        )
    elif sys.platform == "darwin":
        remedy = (
            "Install the latest QGIS for macOS, or type this in a terminal: "
            f"/Applications/QGIS.app/Contents/MacOS/bin/python3 -m pip install {library}"
        )
    else:
        remedy = (
            "Install it with your system's package manager. On Debian or Ubuntu: "
            f"sudo apt-get install python3-{library}"
        )
    return (
        f"This algorithm needs the Python library {library}, which your QGIS lacks. "
        f"{remedy}\nThen restart QGIS."
    )
