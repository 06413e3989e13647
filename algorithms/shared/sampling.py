"""The parameters and the table that the algorithms with Markov chains share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import parameters as p
from .columns import Column

if TYPE_CHECKING:
    from ...core.chains import ParameterTable

_ALIASES = {
    "name": "Parameter",
    "mean": "Posterior mean",
    "sd": "Posterior standard deviation",
    "lo": "95% interval, from",
    "hi": "95% interval, to",
    "rhat": "R-hat (near 1 when the chains agree)",
    "ess": "Effective number of draws",
}


def chain_parameters(chains: int = 4, iterations: int = 0, most: int = 100_000) -> list[Any]:
    """`CHAINS` and `ITERATIONS` with these defaults. A default of 0 iterations is automatic."""
    automatic = " With 0 the number is chosen for you, and the log says what it was."
    return [
        p.integer(
            "CHAINS",
            "Markov chains",
            "Independent runs of the sampler. The result can be trusted only if they agree, "
            "which the report checks.",
            chains,
            1,
            16,
        ),
        p.integer(
            "ITERATIONS",
            "Iterations per chain" + " (0 is automatic)" * (iterations == 0),
            "The length of each chain after its warm-up. Raise it if the log warns that the "
            "chains have not converged." + automatic * (iterations == 0),
            iterations,
            min(iterations, 1),
            most,
        ),
    ]


def parameters_sink() -> Any:
    """The `PARAMETERS` output."""
    help = (
        "One row for each parameter of the model: its posterior mean, standard deviation and 95% "
        "interval, and how well the chains have converged on it."
    )
    return p.sink("PARAMETERS", "Model parameters", help, p.TABLE)


def parameter_columns(*tables: ParameterTable) -> list[Column]:
    """The columns of `PARAMETERS`, with the rows of these tables one after another."""
    return [
        Column(
            name,
            [value for table in tables for value in getattr(table, name)],
            alias,
            "text" if name == "name" else "real",
        )
        for name, alias in _ALIASES.items()
    ]
