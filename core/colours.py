"""The colours of maps and charts. All are safe for colour-blind readers.

Layer styles and charts both take them from here, so a cluster has one colour everywhere.
"""

from __future__ import annotations

INK = "#222b35"
GREY = "#77808a"
LIGHT = "#d5d9de"
NO_DATA = "#c8c8c8"
MUTED_TOWARDS, MUTED_SHARE = "#ececec", 0.8

# Okabe and Ito's colours, then some of Paul Tol's.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PINK = "#cc79a7"
SKY = "#56b4e9"
CATEGORIES = (
    *(BLUE, ORANGE, GREEN, PINK, SKY, RED, "#f0e442"),
    *("#332288", "#882255", "#999933", "#a6dbd0", "#555555"),
)

# Stops of viridis, from low (light) to high (dark), and of ColorBrewer's red-blue.
SEQUENTIAL = ("#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983", "#440154")
DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")


def category(index: int) -> str:
    """The colour of category 0, 1, 2, …; past the palette it repeats in paler tints."""
    rounds, position = divmod(int(index), len(CATEGORIES))
    return blend(CATEGORIES[position], "#ffffff", 1 - 0.6 ** (rounds % 4))


def muted(colour: str) -> str:
    """The washed-out colour of a result that should not be relied on."""
    return blend(colour, MUTED_TOWARDS, MUTED_SHARE)


def along(stops: tuple[str, ...], fraction: float) -> str:
    """The colour at `fraction`, from 0 to 1, of a ramp."""
    position = min(max(fraction, 0.0), 1.0) * (len(stops) - 1)
    below = min(int(position), len(stops) - 2)
    return blend(stops[below], stops[below + 1], position - below)


def blend(first: str, second: str, share: float) -> str:
    """Mix `share` of the second colour into the first."""
    pairs = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]))
    return "#" + bytes(round(a + share * (b - a)) for a, b in pairs).hex()
