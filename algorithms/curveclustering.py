"""Spatial clustering of curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.curves import options
from ..core.errors import check_limit
from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column, label_suffixes
from .shared.neighbour_input import neighbour_parameters, read_neighbours
from .shared.panel_input import panel_parameters, rate_per, read_panel, value_name
from .shared.sampling import chain_parameters

if TYPE_CHECKING:
    from ..core.curves.results import CurveClustering
    from .shared.areas import Areas
    from .shared.run import Run

_ALIASES = {
    "grp": "Group",
    "cluster": "Cluster",
    "certainty": "Certainty of the cluster",
    "change_pct": "Change of the cluster's curve (%)",
    "n_areas": "Number of areas",
    "term": "Curve",
    "time": "Time",
    "period": "Period",
    "mean": "Posterior mean",
    "lo": "95% interval, from",
    "hi": "95% interval, to",
    "clusters": "Number of clusters",
    "prob": "Probability",
    "weight": "Probability of sharing a cluster",
}
_GROUP_PREFIXES = {"cluster": "cl_", "certainty": "cert_", "change_pct": "chg_"}


class CurveClusteringAlgorithm(Algorithm):
    identifier = "curveclustering"
    title = "Curve clustering"
    topic = "curves"
    keywords = (
        *("cluster", "regionalisation", "trajectory", "time series", "functional", "wavelet"),
        *("bayesian", "fertility", "contiguous", "regions"),
    )
    summary = "Finds contiguous regions whose areas follow the same curve over time."
    when_to_use = (
        "You have a series for each area, such as a fertility rate by year, and want to know which "
        "neighbours move together, how many such regions there are, and how sure their borders "
        "are. For series such as income, where an area keeps its rank, choose persistent errors."
    )
    how_to_read = (
        "Each colour is a cluster, numbered from the highest curve. The paler an area, the less "
        "certain it is to belong there. change_pct is how much its cluster's curve changed from "
        "the first period to the last. With groups the map shows the first, and the layer of "
        "clusters has them all. The report has the curves, and says whether the chains converged."
    )
    limits = (
        f"Up to {options.MOST_AREAS:,} areas, {options.MOST_PERIODS} periods, "
        f"{options.MOST_GROUPS} groups and {options.MOST_COVARIATES} covariates. A group takes "
        "seconds on a small map and minutes on thousands of areas, where the chains seldom agree "
        "on every border."
    )
    page = "curve-clustering.md"
    example = {
        "INPUT": "us_states.geojson",
        "ID_FIELD": "state",
        "VALUE_FIELDS": [f"inc_{year}" for year in range(1969, 2010, 2)],
        "TRANSFORM": "log",
        "ERRORS": "persistent",
        "FIXED_CLUSTERS": 5,
    }

    def declare(self) -> list[Any]:
        return [
            *panel_parameters(1000, groups=True, covariates=True),
            *_model_parameters(),
            *neighbour_parameters(),
            *chain_parameters(most=options.MOST_ITERATIONS),
            p.seed(),
            p.sink("OUTPUT", "Clustered areas", "The areas with their cluster and its certainty."),
            p.sink("CLUSTERS", "Clusters", "One dissolved polygon for each cluster.", p.POLYGONS),
            p.sink(
                "CURVES",
                "Curves",
                "Each cluster's curve, and each covariate's effect, with 95% bands.",
                p.TABLE,
            ),
            p.sink("COUNTS", "Number of clusters", "The probability of each number.", p.TABLE),
            p.sink(
                "SIMILARITY",
                "Similarity",
                "For each pair of areas, the probability that they share a cluster. Other "
                "algorithms take it as their table of neighbours.",
                p.TABLE,
            ),
            p.report(),
            p.number("N_CLUSTERS", "Number of clusters (the largest of any group)"),
            p.number("MAX_RHAT", "Largest R-hat"),
            p.number("CONVERGED", "1 if the chains converged, else 0"),
        ]

    def execute(self, run: Run) -> None:
        import numpy as np

        from ..core.charts.curves.report import curve_report
        from ..core.curves import tables
        from ..core.curves.clustering import cluster_curves

        areas = run.areas("INPUT", options.MOST_AREAS, "ID_FIELD")
        panel = read_panel(run, areas, least_periods=1)
        if run.wants("SIMILARITY"):
            pairs = panel.values.shape[2] * len(areas) * (len(areas) - 1) // 2
            remedy = "Leave out SIMILARITY, or use fewer areas or groups."
            check_limit(pairs, options.MOST_PAIRS, "pairs of areas to list", remedy)
        result = cluster_curves(
            panel,
            read_neighbours(run, areas),
            per=rate_per(run),
            transform=run.choice("TRANSFORM"),
            errors=run.choice("ERRORS"),
            weighted=run.switch("WEIGHT_BY_EXPOSURE"),
            fixed_clusters=run.integer("FIXED_CLUSTERS"),
            max_clusters=run.integer("MAX_CLUSTERS"),
            min_size=run.integer("MIN_SIZE"),
            penalty=run.optional_real("PENALTY"),
            join=run.switch("JOIN_ALIKE"),
            chains=run.integer("CHAINS"),
            iterations=run.integer("ITERATIONS"),
            seed=run.integer("SEED"),
            placed=None if run.given("NEIGHBOURS") else np.isfinite(areas.points).all(axis=1),
            progress=run.progress,
        )
        name = value_name(run)
        _write_areas(run, areas, result, f"Clusters of {name}")
        if run.wants("CLUSTERS"):
            _write_clusters(run, areas, result, f"Regions of {name}")
        run.write_table("CURVES", _columns(tables.curve_table(result)), f"Curves of {name}")
        run.write_table("COUNTS", _columns(tables.count_table(result)), "Number of clusters")
        if run.wants("SIMILARITY"):
            similarity = tables.similarity_table(result, areas.id_values)
            run.write_table("SIMILARITY", _columns(similarity), f"Similarity of {name}")
        run.numbers(
            N_CLUSTERS=max(each.n_clusters for each in result.clusterings),
            MAX_RHAT=result.max_rhat,
            CONVERGED=int(result.converged),
        )
        run.report(lambda: curve_report(result, name, areas.ids, areas.basemap()))


def _model_parameters() -> list[Any]:
    return [
        p.choice(
            "TRANSFORM",
            "Transform",
            "The scale on which curves are compared. auto is Freeman-Tukey for counts with an "
            "exposure, and otherwise none. log suits amounts that grow, such as income.",
            ("auto", "freeman-tukey", "log", "none"),
        ),
        p.choice(
            "ERRORS",
            "Errors",
            "persistent lets an area stay above or below its cluster's curve for many periods. "
            "With independent errors, such series split into ever more clusters.",
            options.ERRORS,
        ),
        p.switch(
            "WEIGHT_BY_EXPOSURE",
            "Allow for small areas being noisier",
            "With an exposure, the data settle how much noisier. Off, all areas count alike, as in "
            "the paper, and a small one may stand alone by chance.",
            True,
        ),
        p.integer(
            "FIXED_CLUSTERS",
            "Fixed number of clusters (0 infers it)",
            "Ask for exactly this many clusters.",
            0,
            0,
            options.MOST_CLUSTERS,
        ),
        p.integer(
            "MAX_CLUSTERS",
            "Most clusters",
            "The cap on an inferred number. The log warns if the data would support more.",
            12,
            1,
            options.MOST_CLUSTERS,
        ),
        p.integer("MIN_SIZE", "Fewest areas in a cluster", "With 1 an area may stand alone.", 1, 1),
        p.real(
            "PENALTY",
            "Penalty for each cluster",
            "The evidence, as a log Bayes factor, that each further cluster must bring. Higher "
            "gives fewer. If empty, the log of the number of values; 0 is the paper's prior.",
            None,
            0,
            options.MOST_PENALTY,
        ),
        p.switch(
            "JOIN_ALIKE",
            "Join neighbouring clusters that have the same curve",
            "The model covers a long or bent region with several compact cells. On, they count as "
            "one cluster; off, each counts, as in the paper. A fixed number is never joined.",
            True,
        ),
    ]


def _columns(table: dict[str, Any]) -> list[Column]:
    return [Column(name, values, _ALIASES.get(name, "")) for name, values in table.items()]


def _legend(count: int) -> dict[int, str]:
    return {number: f"Cluster {number}" for number in range(1, count + 1)}


def _write_areas(run: Run, areas: Areas, result: CurveClustering, title: str) -> None:
    from ..core.curves.tables import by_area

    columns = []
    groups = [each.group for each in result.clusterings]
    for each, suffix in zip(result.clusterings, label_suffixes(groups, "cert_")):
        for (name, prefix), values in zip(_GROUP_PREFIXES.items(), by_area(each)):
            kind = "integer" if name == "cluster" else "real"
            if each.group:
                columns.append(
                    Column(prefix + suffix, values, f"{_ALIASES[name]}: {each.group}", kind)
                )
            else:
                columns.append(Column(name, values, _ALIASES[name], kind))
    first = result.clusterings[0]
    style = styles.categories(columns[0].name, _legend(first.n_clusters), certainty=columns[1].name)
    run.write_areas(
        "OUTPUT", areas, columns, title + f" ({first.group})" * bool(first.group), style
    )


def _write_clusters(run: Run, areas: Areas, result: CurveClustering, title: str) -> None:
    from ..core.curves.tables import cluster_table

    geometries = []
    for each in result.clusterings:
        for number in range(1, each.n_clusters + 1):
            run.log.check()
            geometries.append(_dissolve(areas, (each.cluster == number).nonzero()[0]))
    style = styles.categories("cluster", _legend(max(e.n_clusters for e in result.clusterings)))
    table = cluster_table(result)
    if "grp" in table:
        style = styles.one_at_a_time("grp", [each.group for each in result.clusterings], style)
    kind = QgsWkbTypes.Type.MultiPolygon
    run.write_features("CLUSTERS", geometries, kind, areas.crs, _columns(table), title, style)


def _dissolve(areas: Areas, rows: Any) -> Any:
    from .shared.frame import flatten, repair

    flat = (flatten(areas.geometries[row]) for row in rows)
    valid = (repair(each) for each in flat if each is not None)
    polygonal = QgsWkbTypes.GeometryType.PolygonGeometry
    parts = [each for each in valid if each is not None and each.type() == polygonal]
    return QgsGeometry.unaryUnion(parts) if parts else None
