"""The report of the local directional Moran scatter plot."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...arrays import Floats
from ...ldms.analysis import DIRECTIONS, LEVEL, MIN_AREAS, DirectionalMoran
from ...ldms.space import MoranSpace, Movements
from ..maps import Basemap
from ..references import FIASCHI, REY
from ..report import Block, Report, Section, Table, number, p_value
from . import movement


def ldms_report(result: DirectionalMoran, name: str, basemap: Basemap | None = None) -> Report:
    """`name` says what the values are. Without a `basemap` the report has no map."""
    space, moran = result.space, result.moran
    heading: list[Block] = [] if basemap is None else [movement.heading_map(result, basemap)]
    sections = [
        Section("The areas", [*heading, _heading_table(result)]),
        Section("Are neighbours alike?", [_moran_text(result), movement.moran_scatter(result)]),
        Section("The field of moves", _field_blocks(result)),
        Section("Do neighbours matter?", _space_blocks(result)),
    ]
    return Report(
        title=f"Local directional Moran scatter plot: {name}",
        summary=" ".join([data_text(space, result.vectors), *_findings(result)]),
        figures=[
            ("Areas", len(space.rows)),
            ("Movement vectors", len(result.vectors)),
            ("Bandwidth", result.bandwidth),
            (f"Moran's I, {space.labels[0]}", moran.values[0]),
            (f"Moran's I, {space.labels[-1]}", moran.values[-1]),
        ],
        sections=sections,
        references=[FIASCHI, REY],
    )


def data_text(space: MoranSpace, vectors: Movements) -> str:
    """What was fitted to what."""
    return (
        f"The values of {len(space.rows):,} areas from {space.labels[0]} to {space.labels[-1]} "
        "were divided by each period's mean, so that 1 is the average. The analysis rests on "
        f"{len(vectors):,} observed moves, each over {space.duration(vectors.lag)}, of an area "
        "and its neighbours."
    )


def _share(p_values: Floats) -> float:
    tested = p_values[np.isfinite(p_values)]
    return float((tested <= LEVEL).mean()) if len(tested) else np.nan


def _findings(result: DirectionalMoran) -> list[str]:
    moving, dependent = _share(result.lattice.p_dy), _share(result.lattice.p_space)
    texts = []
    if np.isfinite(moving):
        texts.append(f"Areas rise or fall significantly at {moving:.0%} of the tested positions.")
    if np.isfinite(dependent):
        texts.append(f"Their neighbours make a difference at {dependent:.0%} of those tested.")
    if texts:
        texts.append(
            "Chance alone gives about 5% on average, and often several times that in one data "
            "set, since nearby positions share their data."
        )
    if np.isfinite(moving) and result.bootstrap == "vectors":
        texts.append("With the published bootstrap, used here, chance alone gives about half.")
    return texts


def _heading_table(result: DirectionalMoran) -> Table:
    counts = Counter(result.areas.headings)
    rows = [
        (direction.capitalize(), counts[direction], counts[f"perhaps {direction}"])
        for direction in DIRECTIONS
    ]
    untested = int((np.isfinite(result.areas.dy) & np.isnan(result.areas.p_dy)).sum())
    caption = (
        "A heading is what became of areas that stood in the same position, not the area's own "
        f"recent trend. Areas whose position was not tested: {untested:,}."
    )
    return Table("Areas by heading", ("Heading", "Significant", "Perhaps"), rows, caption)


def _moran_text(result: DirectionalMoran) -> str:
    moran, labels = result.moran, result.space.labels
    texts = []
    for period, p in ((0, moran.p_first), (-1, moran.p_last)):
        value = moran.values[period]
        if np.isnan(value):
            texts.append(f"In {labels[period]} Moran's I cannot be computed.")
            continue
        kind = "more alike" if value > 0 else "less alike"
        verdict = f"are {kind} than" if p <= LEVEL else "do not differ clearly from"
        texts.append(
            f"In {labels[period]} Moran's I is {number(value, 2)} ({p_value(p)}): neighbours "
            f"{verdict} areas paired at random."
        )
    return " ".join([*texts, "The tests are two-sided, and shuffle the values over the map."])


def _field_blocks(result: DirectionalMoran) -> list[Block]:
    lattice = result.lattice
    blocks: list[Block] = [movement.movement_vectors(result), movement.expected_moves(result)]
    tested = int(np.isfinite(lattice.p_dy).sum())
    if tested:
        scheme = (
            f"Only points with vectors from at least {MIN_AREAS} areas are tested, by a bootstrap "
            "that treats each area's series as one piece of evidence."
            if result.bootstrap == "areas"
            else "The bootstrap is the published one, which takes the vectors to be independent."
        )
        blocks.append(
            f"Of the {(lattice.n_vectors > 0).sum():,} lattice points with data, {tested:,} were "
            f"tested. The areas' own move is significant at {_share(lattice.p_dy):.0%} of them, "
            f"and the neighbours' at {_share(lattice.p_dwy):.0%}. {scheme}"
        )
    else:
        blocks.append("The moves were not tested at any lattice point.")
    return [*blocks, movement.significant_moves(result), _steady_block(result)]


def _steady_block(result: DirectionalMoran) -> Block:
    steady = result.steady
    if not len(steady.centres):
        return "No region of steadiness was found: the arrows lead into no point that has data."
    rows = [
        (region, y, wy, int(support), int((result.areas.steady == region).sum()))
        for region, ((y, wy), support) in enumerate(zip(steady.centres, steady.n_areas), 1)
    ]
    return Table(
        "Regions of steadiness",
        ("Region", "y", "Wy", "Areas behind the estimate", "Areas in it now"),
        rows,
        "Where the field comes to rest and draws its surroundings in. Regions describe the field "
        "and are not a test: trust one that rests on many areas and that significant arrows "
        "lead to.",
    )


def _space_blocks(result: DirectionalMoran) -> list[Block]:
    lattice = result.lattice
    tested = int(np.isfinite(lattice.p_space).sum())
    if not tested:
        return ["The neighbours' part was not tested at any point.", movement.rose_diagram(result)]
    given = (
        "those of an area that began at a similar level"
        if result.space_test == "matched"
        else "others at random, as in the published test"
    )
    text = (
        f"Each area kept its own series while its neighbours were replaced by {given}. That "
        f"changed the expected move significantly at {_share(lattice.p_space):.0%} of the "
        f"{tested:,} lattice points tested. Shocks that hit a whole region also show up here, so "
        "this is evidence that place matters, not proof that one area acts on another."
    )
    return [text, movement.spatial_dependence(result), movement.rose_diagram(result)]
