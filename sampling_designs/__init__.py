"""Probability sampling: one object plans, draws and estimates, and proves its own variance."""

from .api.cell_stage import CellStage
from .api.design import Design, Stage, Stratified, compare
from .api.loading import load
from .api.sample import Sample
from .core.cells import Cell, Cells
from .core.scheme import Picks, StageMoments, Weighing
from .core.sizes import Neyman, Proportional, SelfWeighting
from .core.values import Count, Sum
from .errors import DesignError, DesignWarning
from .estimation.estimate import Estimate, Estimates
from .examples import example_frame
from .moments.form import SecondMoment
from .planning.clusters import intraclass_correlation
from .planning.optimum import Cost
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

__version__ = "0.1.0"

__all__ = [
    "PPSWR",
    "RHC",
    "SRSWOR",
    "SRSWR",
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
