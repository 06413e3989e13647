"""Makes the checkout importable as `spatial_demog`, whatever its folder is called."""

import gc

import pytest
from checkout import ROOT, import_plugin

import_plugin()


@pytest.fixture(scope="session", autouse=True)
def close_layers(qgis_app):
    """A layer that outlives QGIS, as in a traceback that pytest keeps, crashes Python's exit."""
    from qgis.core import QgsMapLayer, QgsProject
    from qgis.PyQt import sip

    yield
    QgsProject.instance().clear()
    gc.collect()
    for each in gc.get_objects():
        if issubclass(type(each), QgsMapLayer) and not sip.isdeleted(each) and sip.ispyowned(each):
            sip.delete(each)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data and of other programs' results on it, beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def provider(qgis_processing):
    """The plugin's provider, registered with Processing."""
    from spatial_demog.spatial_demog_plugin.provider import Provider

    registered = Provider()
    registered.register()
    return registered


@pytest.fixture(scope="session")
def run(provider):
    """`support.run_algorithm`, with the provider in place."""
    from support import run_algorithm

    return run_algorithm
