"""What many drawn partitions have in common, and whether the chains agree on it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Bools, Floats, Ints
from ..products import product
from ..progress import Progress

_FLOPS_PER_BLOCK = 2e9


@dataclass(frozen=True)
class Similarity:
    """How often two areas share a cluster.

    Areas that were never apart form one *atom*, which keeps a large map's matrix small. `atom` is
    each area's, or −1 if the area was not used. `together` counts draws for each pair of atoms.
    """

    atom: Ints
    together: Ints
    draws: int

    def matrix(self, rows: Ints | None = None) -> Floats:
        """The probabilities among all areas, or among `rows`. An unused area has NaN."""
        atom = self.atom if rows is None else self.atom[rows]
        shares = self.together[np.ix_(atom, atom)] / self.draws
        shares[atom < 0] = shares[:, atom < 0] = np.nan
        return shares

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """(i, j, probability) with i < j, for the pairs that ever shared a cluster."""
        used = np.flatnonzero(self.atom >= 0)
        atom = self.atom[used]
        counts = np.triu(self.together[np.ix_(atom, atom)], 1)
        first, second = np.nonzero(counts)
        return used[first], used[second], counts[first, second] / self.draws


@dataclass(frozen=True)
class Consensus:
    """`counts` and `moved` are (chains, draws); `central` and `certainty` have a row per area.

    `moved` is the share of areas outside their central cluster. `disagreement` is the mean absolute
    difference between two chains' similarities, for the two that differ most.
    """

    similarity: Similarity
    central: Ints
    certainty: Floats
    counts: Ints
    moved: Floats
    disagreement: float


def consensus(labels: Ints, progress: Progress) -> Consensus:
    """Summarise partitions shaped (chains, draws, areas).

    The central partition is the draw nearest to the similarities in squared error (Dahl 2006),
    among those with the most probable count. Being a draw, it obeys every rule that draws do.
    """
    chains, draws, areas = labels.shape
    flat = labels.reshape(-1, areas)
    first, atom = _distinct(flat.T)
    sizes = np.bincount(atom)
    atoms = flat[:, first]
    clusters, draw, cluster = _distinct_clusters(atoms)
    # A single chain can only be compared with itself.
    teams = max(chains, 2)
    uses = np.zeros((teams, len(clusters)), np.float32)
    team = np.arange(len(flat)) * teams // len(flat)
    np.add.at(uses, (team[draw], cluster), 1)
    together, loss, disagreement = _compare(clusters, uses, np.bincount(team), sizes, progress)

    counts = np.bincount(draw)
    losses = np.where(
        counts == np.bincount(counts).argmax(), np.bincount(draw, loss[cluster]), np.inf
    )
    central = np.unique(atoms[losses.argmin()], return_inverse=True)[1]
    at_home = np.array([_at_home(each, central, sizes) for each in atoms])
    return Consensus(
        Similarity(atom, together, len(flat)),
        central[atom],
        at_home.mean(axis=0)[atom],
        counts.reshape(chains, draws),
        (~at_home @ sizes / areas).reshape(chains, draws),
        disagreement,
    )


def overlaps(labels: Ints, central: Ints, count: int, sizes: Ints | None = None) -> Floats:
    """How many areas each central cluster has in each of `count` others."""
    cells = np.bincount(central * count + labels, sizes, (central.max() + 1) * count)
    return cells.reshape(-1, count)


def _distinct(rows: Any) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and which of them each row is."""
    seen: dict[bytes, int] = {}
    which = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows])
    return np.unique(which, return_index=True)[1], which


def _distinct_clusters(labels: Ints) -> tuple[Bools, Ints, Ints]:
    """The distinct clusters as masks; and for each cluster of each draw, its draw and its mask."""
    present = np.zeros((len(labels), labels.max() + 1), bool)
    present[np.arange(len(labels))[:, None], labels] = True
    draw, label = np.nonzero(present)
    first, which = _distinct(np.packbits(labels[d] == k) for d, k in zip(draw, label))
    return labels[draw[first]] == label[first, None], draw, which


def _compare(
    clusters: Bools, uses: Floats, draws: Ints, sizes: Ints, progress: Progress
) -> tuple[Ints, Floats, float]:
    """The counts of all chains, each cluster's part in the squared error, and the disagreement."""
    members = clusters.astype(np.float32)
    by_team = [(members[used > 0], used[used > 0, None]) for used in uses]
    together = np.empty((len(sizes), len(sizes)), np.uint16)
    pairs = list(combinations(range(len(uses)), 2))
    differences, loss = np.zeros(len(pairs)), np.zeros(len(clusters))
    height = int(np.clip(_FLOPS_PER_BLOCK / members.size, 8, 256))
    for start in range(0, len(sizes), height):
        progress.check()
        block = slice(start, start + height)
        counts = np.array([product((own[:, block] * used).T, own) for own, used in by_team])
        together[block] = counts.sum(axis=0)
        weights = np.outer(sizes[block], sizes)
        shares = counts / draws[:, None, None]
        differences += [np.sum(np.abs(shares[a] - shares[b]) * weights) for a, b in pairs]
        regret = ((1 - 2.0 * together[block] / draws.sum()) * weights).astype(np.float32)
        loss += np.sum(product(members, regret.T) * members[:, block], axis=1, dtype=float)
    return together, loss, float(differences.max() / (sizes.sum() * (sizes.sum() - 1)))


def _at_home(labels: Ints, central: Ints, sizes: Ints) -> Bools:
    """Match a draw's clusters one to one with the central ones; who is then in their own?"""
    own, match = linear_sum_assignment(-overlaps(labels, central, labels.max() + 1, sizes))
    partner = np.full(central.max() + 1, -1)
    partner[own] = match
    return labels == partner[central]
