"""Rewrites the bundled sample data. Run it with `spatial_demog` on the Python path."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import island
import numpy as np
import pandas as pd
import people
from osgeo import ogr
from shapely import wkb
from shapely.geometry import mapping

from spatial_demog.core.survey.estimates import direct_estimates

SAMPLES = Path(__file__).resolve().parents[2] / "spatial_demog_plugin" / "samples"
PYSAL = Path("/usr/lib/python3/dist-packages/libpysal/examples")
_MID_ATLANTIC = 32626


def write_layer(
    name: str, table: pd.DataFrame, shapes: Sequence[Any], epsg: int, digits: int = 0
) -> None:
    """A GeoJSON file with one feature to a line."""

    def rounded(part: Any) -> Any:
        return round(part, digits or None) if isinstance(part, float) else [*map(rounded, part)]

    lines = []
    for row, shape in zip(json.loads(table.to_json(orient="records")), shapes):
        parts = [mapping(part)["coordinates"] for part in getattr(shape, "geoms", [shape])]
        geometry = {"type": "MultiPolygon", "coordinates": rounded(parts)}
        feature = {"type": "Feature", "properties": row, "geometry": geometry}
        lines.append(json.dumps(feature, separators=(",", ":")))
    crs = json.dumps({"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{epsg}"}})
    body = ",\n".join(lines)
    text = f'{{"type": "FeatureCollection", "crs": {crs}, "features": [\n{body}\n]}}\n'
    (SAMPLES / f"{name}.geojson").write_text(text)


def read_layer(path: Path) -> tuple[pd.DataFrame, list[Any]]:
    """A Shapefile's attributes and geometries."""
    source = ogr.Open(str(path))
    features = list(source.GetLayer())
    shapes = [wkb.loads(bytes(feature.geometry().ExportToWkb())) for feature in features]
    return pd.DataFrame([feature.items() for feature in features]), shapes


def real_data() -> None:
    """Georgia and the US states. One datum for all samples spares the user a question."""
    table, shapes = read_layer(PYSAL / "georgia" / "G_utm.shp")
    names = {"AreaKey": "fips", "TotPop90": "population", "PctRural": "pct_rural"}
    names.update(PctBach="pct_degree", PctEld="pct_old", PctFB="pct_abroad")
    names.update(PctPov="pct_poor", PctBlack="pct_black")
    write_layer("georgia", table[list(names)].rename(columns=names).round(2), shapes, 32616)

    table, shapes = read_layer(PYSAL / "us_income" / "us48.shp")
    income = pd.read_csv(PYSAL / "us_income" / "usjoin.csv").set_index("STATE_FIPS")
    years = income.loc[table.STATE_FIPS.astype(int), [str(year) for year in range(1969, 2010)]]
    states = pd.DataFrame({"state": table.STATE_ABBR, "name": table.STATE_NAME})
    states = states.join(years.add_prefix("inc_").reset_index(drop=True))
    write_layer("us_states", states, shapes, 4326, 3)


def simulated_data() -> None:
    """An invented country, with a register, births and a survey."""
    random = np.random.default_rng(7)
    country = island.draw(random)
    districts = people.register(country, random)
    write_layer("districts", districts, country.districts, _MID_ATLANTIC)
    provinces = people.provinces(country, districts, random)
    write_layer("provinces", provinces, country.provinces, _MID_ATLANTIC)
    people.births(country, provinces, random).to_csv(SAMPLES / "births.csv", index=False)
    (SAMPLES / "office_table.csv").write_bytes(people.office_table(provinces, random))

    survey = people.survey(provinces, random)
    survey.to_csv(SAMPLES / "survey.csv", index=False)
    design = {name: survey[name] for name in ("household", "stratum", "psu")}
    direct = direct_estimates(survey.income, survey.province, survey.weight, **design).areas
    table = direct.table().round(4).rename(columns={"area": "province"})
    joined = provinces.merge(table, how="left").astype({"n": "Int64"})
    write_layer("direct_estimates", joined, country.provinces, _MID_ATLANTIC)
    direct.covariance_table().to_csv(SAMPLES / "covariance.csv", index=False, float_format="%.8g")


if __name__ == "__main__":
    real_data()
    simulated_data()
