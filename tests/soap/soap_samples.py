"""A country with a deep bay, and data on it whose truth is known."""

import numpy as np
from shapely.geometry import Point, Polygon

from spatial_demog.core import Panel, soap_film
from spatial_demog.core.progress import Recorder

KM = 1000.0
# Two arms, 40 km long and 10 km wide, that meet in the west. The bay is 2 km wide.
BAY = Polygon(
    KM * np.array([(0, 0), (40, 0), (40, 10), (10, 10), (10, 12), (40, 12), (40, 22), (0, 22)])
)
PERSISTENT_CASES = (
    "gaussian, lasting levels",
    "tweedie, lasting factors",
    "poisson, lasting factors",
    "gamma, slowly fading factors",
)


def scatter(count, random, land=BAY):
    """Points spread evenly at random over the land."""
    points = []
    while len(points) < count:
        point = random.uniform(land.bounds[:2], land.bounds[2:])
        if land.contains(Point(*point)):
            points.append(point)
    return np.array(points)


def ramp(points):
    """Rises from -1 at the tip of the southern arm, round the bay, to 1 in the northern."""
    x, y = points.T / KM
    return np.arctan2(y - 11, np.maximum(10 - x, 0)) / np.pi * (1 + np.maximum(x - 10, 0) / 30)


def moving_surface(points, periods):
    """The ramp with a hill, and a rise over time that is steeper in the north."""
    hill = np.exp(-(((points / KM - (22, 17)) / 6) ** 2).sum(axis=1))
    time = np.linspace(0, 1, periods)
    return (0.5 * ramp(points) + 0.5 * hill)[:, None] + np.outer(0.2 + 0.15 * ramp(points), time)


def tweedie_draws(mean, dispersion, power, random):
    """Sums of a Poisson number of gamma variables."""
    events = random.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    scale = dispersion * (power - 1) * mean ** (power - 1)
    return random.gamma(events * (2 - power) / (power - 1), scale)


def persistent_data(case, points, random, periods=5):
    """A panel whose residuals persist, its true mean, and its family."""
    family, surface = case.split(",")[0], moving_surface(points, periods)
    effect = random.normal(size=(len(points), 1)) * np.ones(periods)
    if "fading" in case:
        for period in range(1, periods):
            effect[:, period] = 0.9 * effect[:, period - 1] + 0.19**0.5 * random.normal(
                size=len(points)
            )
    if family == "gaussian":
        noise = 0.3 * effect + 0.1 * random.normal(size=effect.shape)
        return Panel.from_arrays(surface + noise), surface, family
    truth = 3 * np.exp(surface)
    own = truth * np.exp(0.4 * effect - 0.4**2 / 2)
    if family == "poisson":
        people = np.round(random.lognormal(7, 0.8, (len(points), 1)))
        return Panel.from_arrays(random.poisson(own * people / 100), exposure=people), truth, family
    values = (
        tweedie_draws(own, 0.3, 1.4, random) if family == "tweedie" else random.gamma(50, own / 50)
    )
    return Panel.from_arrays(values), truth, family


def fit(points, values, boundary=BAY, **settings):
    """`soap_film` in the bay, with the notes and warnings kept quiet."""
    settings.setdefault("progress", Recorder())
    return soap_film(points, values, boundary, **settings)


def coverage(case, simulations, area_effect=True, **settings):
    """How often the intervals of the surface, and those of the zones' trends, hold the truth."""
    shares = []
    for seed in range(simulations):
        random = np.random.default_rng(seed)
        points = scatter(250, random)
        zones = np.where(
            points[:, 0] < 15 * KM, "west", np.where(ramp(points) > 0, "north", "south")
        )
        panel, truth, family = persistent_data(case, points, random)
        found = fit(points, panel, family=family, area_effect=area_effect, **settings)
        trends = found.trends(zones)
        means = np.array([truth[(zones == z) | (z == "all")].mean(axis=0) for z in trends.zones])
        shares.append(
            [
                np.mean((found.lo <= truth) & (truth <= found.hi)),
                np.mean((trends.lo <= means) & (means <= trends.hi)),
            ]
        )
    return np.mean(shares, axis=0)
