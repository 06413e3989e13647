"""Each algorithm's example, and ways to spoil it, for test_rules.py."""

import json
from pathlib import Path

import pandas as pd
from qgis.core import QgsApplication

from spatial_demog.spatial_demog_plugin.examples import example_inputs

ALGORITHMS = [
    *("neighbours", "importtable", "localcorrelation", "bandwidthprofile", "soapfilm"),
    *("curveclustering", "spacetimemodel", "directestimates", "smallarea", "compositeindex"),
    *("typology", "ldms", "ldmsforecast"),
]
WITHOUT_THE_AREAS = ("neighbours", "bandwidthprofile")
"""Their OUTPUT is not the input's features."""
_QUICK = {"ITERATIONS": 100, "REPLICATES": 50, "PERMUTATIONS": 49, "SIMULATIONS": 100}


class Example:
    """An algorithm with inputs on the bundled samples, set to run briefly."""

    def __init__(self, name):
        self.name = name
        self.algorithm = QgsApplication.processingRegistry().algorithmById(f"spatialdemog:{name}")
        self.definitions = {each.name(): each for each in self.algorithm.parameterDefinitions()}
        quick = {key: value for key, value in _QUICK.items() if key in self.definitions}
        self.inputs = {**example_inputs(self.algorithm), **quick}
        self.main = "AREAS" if "AREAS" in self.inputs else "INPUT"

    def given(self, kind):
        return [name for name in self.inputs if self.definitions[name].type() == kind]

    def outputs(self, folder, suffix):
        """A file for every output; layers get `suffix`."""
        return {
            each.name(): folder
            / f"{each.name()}.{suffix if each.type() == 'sink' else each.defaultFileExtension()}"
            for each in self.algorithm.destinationParameterDefinitions()
        }

    def field(self, parameter):
        """The source parameter of a field parameter, and its fields as a list."""
        value = self.inputs[parameter]
        parent = self.definitions[parameter].parentLayerParameterName()
        return parent, value if isinstance(value, list) else [value]


def rewrite(source, target, change):
    """Copy a sample file with its attributes, as a DataFrame, passed through `change`."""
    source, target = Path(source), Path(target).with_suffix(Path(source).suffix)
    if source.suffix == ".csv":
        change(pd.read_csv(source, dtype=str)).to_csv(target, index=False)
        return target
    collection = json.loads(source.read_text())
    features = collection["features"]
    table = change(pd.DataFrame([each["properties"] for each in features], dtype=object))
    collection["features"] = [
        {**features[row], "properties": values} for row, values in table.to_dict("index").items()
    ]
    target.write_text(json.dumps(collection))
    return target


def claiming_a_billion_rows(source, target):
    """A virtual layer over `source` that gives its size without being read."""
    source = Path(source)
    target.write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="{source.stem}">'
        f"<SrcDataSource>{source}</SrcDataSource><FeatureCount>1000000000</FeatureCount>"
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    return target
