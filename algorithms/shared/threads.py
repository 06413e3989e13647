"""Makes QGIS's background threads safe for scipy and matplotlib."""

from __future__ import annotations

import threading
from contextlib import suppress

_this_thread = threading.local()


def keep_thread_state() -> None:
    """Keep Python's record of this thread for as long as the thread lives.

    QGIS reuses its threads, and Python forgets one after each task. Libraries built with pybind11
    hold on to the record of the thread that imported them, so its next task would crash QGIS.
    """
    if hasattr(_this_thread, "kept"):
        return
    _this_thread.kept = True
    with suppress(ImportError, AttributeError):
        import ctypes

        # Never released: Python frees the record only when every such claim has been.
        ctypes.pythonapi.PyGILState_Ensure()
