"""Probability sampling: one object plans, draws and estimates, and proves its own variance."""

import importlib as _importlib
import typing as _typing

from .api.design import Design, Stage, Stratified, compare
from .core.cells import Cell, Cells
from .core.scheme import Picks, StageMoments, Weighing
from .core.sizes import Allocation, Neyman, Proportional, SelfWeighting
from .core.values import Count, Sum
from .errors import DesignError, DesignWarning
from .moments.form import SecondMoment
from .registering import hookimpl, registry
from .stages import (
    PPSWR,
    RHC,
    SRSWOR,
    SRSWR,
    Census,
    HansenHurwitz,
    Pareto,
    Poisson,
    Sampford,
    Systematic,
    UltimateCluster,
)

# These bring in whole subpackages, so they load on first use.
_DEFERRED = {
    "CellStage": "api.cell_stage",
    "Cost": "planning.optimum",
    "Estimate": "estimation.estimate",
    "Estimates": "estimation.estimate",
    "Sample": "api.sample",
    "example_frame": "examples",
    "intraclass_correlation": "planning.clusters",
    "load": "api.loading",
}

if _typing.TYPE_CHECKING:
    from .api.cell_stage import CellStage
    from .api.loading import load
    from .api.sample import Sample
    from .estimation.estimate import Estimate, Estimates
    from .examples import example_frame
    from .planning.clusters import intraclass_correlation
    from .planning.optimum import Cost
else:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _importlib.import_module(f"{__name__}.{_DEFERRED[name]}")
        return globals().setdefault(name, getattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


__version__ = "0.2.0"

__all__ = [
    "PPSWR",
    "RHC",
    "SRSWOR",
    "SRSWR",
    "Allocation",
    "Cell",
    "CellStage",
    "Cells",
    "Census",
    "Cost",
    "Count",
    "Design",
    "DesignError",
    "DesignWarning",
    "Estimate",
    "Estimates",
    "HansenHurwitz",
    "Neyman",
    "Pareto",
    "Picks",
    "Poisson",
    "Proportional",
    "Sampford",
    "Sample",
    "SecondMoment",
    "SelfWeighting",
    "Stage",
    "StageMoments",
    "Stratified",
    "Sum",
    "Systematic",
    "UltimateCluster",
    "Weighing",
    "compare",
    "example_frame",
    "hookimpl",
    "intraclass_correlation",
    "load",
    "registry",
]
