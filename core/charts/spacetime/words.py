"""How the models and their quantities are named to a reader."""

from __future__ import annotations

from ...spacetime.results import SpaceTimeResult

MODELS = {
    "interaction": "Each area departs from the common trends as a whole, and group by group. Both "
    "departures persist over time and resemble those of its neighbours.",
    "full": "Each area departs from the common trends by one amount for all groups, which "
    "persists over time and resembles that of its neighbours.",
    "spatial": "Each area departs from the common trends by one amount for all groups, which "
    "resembles that of its neighbours but is new in each period.",
    "temporal": "Each area departs from the common trends by one amount for all groups, which "
    "persists over time. Neighbours play no part.",
    "additive": "Each area departs from the common trends by a fixed amount, which resembles that "
    "of its neighbours, and each period by an amount that all areas share.",
    "none": "All areas share the same trends, and every departure from them is noise.",
}

PARAMETERS = {
    "delta2": "the variance of the noise",
    "tau2": "the size of the areas' departures",
    "phi": "how much of a departure lasts from one period to the next",
    "gamma": "how alike neighbours are (1 is the most)",
    "tau2_grp": "tau2 for the departures by group",
    "phi_grp": "phi for those",
    "gamma_grp": "gamma for those",
    "tau2_time": "the size of the periods' departures",
}


def rate_name(result: SpaceTimeResult) -> str:
    """What one cell holds, for an axis."""
    return f"Rate per {result.transform.per:,g}" if result.has_exposure else "Value"


def total_name(result: SpaceTimeResult) -> str:
    """What an area's total is."""
    if result.is_fertility:
        return "Total fertility rate"
    if len(result.groups) < 2:
        return rate_name(result)
    return f"{rate_name(result)}, all groups" if result.has_exposure else "Mean over the groups"
