"""The simulated inhabitants of the invented country."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from island import Country

_ZONES = np.array(["North", "West", "South", "Islands"])
_AGES = ("15-19", "20-24", "25-29", "30-34", "35-39", "40-44", "45-49")
_BIRTHS_PER_1000 = np.array([12, 48, 88, 98, 52, 11, 1.0])
_YEARLY_CHANGE = np.array([-0.035, -0.025, -0.012, 0.004, 0.025, 0.04, 0.04])


def register(country: Country, random: Any) -> pd.DataFrame:
    """Residents and foreign citizens by district. Their share differs across the bay."""
    count = len(country.districts)
    east, north = country.centres.T
    zone = np.where(east > 250, 3, np.digitize(country.along, [0.36, 0.62]))
    majority = np.rint(country.by_province(zone)).astype(int)
    table = pd.DataFrame(
        {
            "district": [f"D{number:03d}" for number in range(1, count + 1)],
            "province": [f"{number + 1:02d}" for number in country.province_of],
            "zone": _ZONES[majority[country.province_of]],
        }
    )
    city = np.exp(-((east - 150) ** 2 + (north - 128) ** 2) / 1200)
    residents = np.exp(random.normal(9.2 + 1.5 * city, 0.5))
    lasting = random.normal(0, 0.18, count)
    for step, year in enumerate(range(2019, 2025)):
        growth = step * (0.01 + 0.09 * country.along**2)
        share = np.exp(-2.4 - 1.7 * country.along + 0.6 * city + growth + lasting)
        table[f"pop_{year}"] = np.rint(residents * (1 + 0.01 * step * (city - 0.2))).astype(int)
        noise = random.lognormal(0, 0.05, count)
        table[f"frgn_{year}"] = random.poisson(table[f"pop_{year}"] * share * noise)
    return table[[*table.columns[:3], *sorted(table.columns[3:])]]


def provinces(country: Country, districts: pd.DataFrame, random: Any) -> pd.DataFrame:
    """Provinces with what a census would know of them."""
    table = districts.groupby("province", as_index=False).agg(
        zone=("zone", "first"), population=("pop_2024", "sum")
    )
    wealth = 1.1 - 2.2 * country.by_province(country.along) + random.normal(0, 0.6, len(table))
    for name, level, slope, noise in (
        ("employed", 64, 5, 2.5),
        ("pct_degree", 24, 4, 3),
        ("pct_old", 21, -1, 3),
        ("pct_farm", 9, -2, 2),
    ):
        table[name] = random.normal(level + slope * wealth, noise).clip(0.5).round(1)
    return table


def births(country: Country, areas: pd.DataFrame, random: Any) -> pd.DataFrame:
    """Births and women by province, age and year, with three regimes along the land."""
    regime = np.digitize(country.by_province(country.along), [0.33, 0.7])[:, None, None]
    time = np.arange(12)[None, None, :]
    age = np.arange(len(_AGES))[None, :, None]
    young_mothers = (regime - 1) * 0.11 * (2.6 - age)
    course = np.choose(regime, [0.012 * time, -0.12 * np.sin(np.pi * time / 11), -0.02 * time])
    rate = _BIRTHS_PER_1000[age] * np.exp(_YEARLY_CHANGE[age] * time + young_mothers + course)
    size = (
        areas.population.to_numpy()[:, None, None]
        * random.uniform(0.029, 0.035, rate.shape[:2])[..., None]
    )
    women = np.rint(size * (1 + 0.003 * time * (age - 4))).astype(int)
    index = pd.MultiIndex.from_product(
        [areas.province, _AGES, range(2013, 2025)], names=["province", "age", "year"]
    )
    columns = {"births": random.poisson(women * rate / 1000).ravel(), "women": women.ravel()}
    return pd.DataFrame(columns, index).reset_index()


def survey(areas: pd.DataFrame, random: Any) -> pd.DataFrame:
    """Persons in households in primary units. Three provinces are not sampled."""
    rows: list[tuple[Any, ...]] = []
    household = unit = 0
    for area in areas.drop(index=[5, 19, 33]).itertuples():
        level = 9.95 + 0.02 * (area.employed - 64) + 0.012 * (area.pct_degree - 24)
        level += random.normal(0, 0.05)
        units = int(np.clip(round(area.population / 16_000), 5, 20))
        weight = round(area.population / (units * 7 * 2.4), 1)
        for _ in range(units):
            unit += 1
            for income in random.lognormal(level + random.normal(0, 0.08), 0.52, 7):
                household += 1
                adults, children = random.choice([1, 2, 2, 3]), random.choice([0, 0, 0, 1, 1])
                ages = [*random.integers(19, 85, adults), *random.integers(0, 14, children)]
                total = round(income * (0.5 + 0.5 * adults + 0.3 * children))
                design = (area.province, area.province, unit, household, weight)
                rows += [
                    (*design, random.choice(["F", "M"]), a, total, round(income)) for a in ages
                ]
    design_names = ["province", "stratum", "psu", "household", "weight"]
    return pd.DataFrame(rows, columns=[*design_names, "sex", "age", "hh_income", "income"])


def office_table(areas: pd.DataFrame, random: Any) -> bytes:
    """A table as an office would publish it: titles, decimal commas, gaps and footnotes."""
    lines = [
        "Dwellings and rents by province, 2024;;;",
        "Simulated data;;;",
        ";;;",
        "Code;Zone;Dwellings;Rent (€ per m²)",
    ]
    for area in areas.itertuples():
        rent = f"{random.normal(area.employed / 7, 0.6):.2f}".replace(".", ",")
        dwellings = f"{round(area.population / 2.2):,}".replace(",", " ")
        lines.append(
            f"{int(area.province)};{area.zone};{dwellings};{':' if area.Index == 9 else rent}"
        )
    lines += [";;;", ": not available;;;", ""]
    return "\r\n".join(lines).encode("cp1252")
