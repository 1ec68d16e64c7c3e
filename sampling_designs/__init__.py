"""Probability sampling: one object plans, draws and estimates, and proves its own variance."""

import importlib as _importlib
import typing as _typing

from . import stages as _stages
from .arguments.values import Count, Sum
from .authoring import CellStage, hookimpl
from .design import Design, Only, Stratified
from .errors import DesignError, DesignWarning
from .protocol.cells import Cell, Cells
from .protocol.orders import Descending, Serpentine
from .protocol.results import Picks, StageMoments, Weighing
from .protocol.rules import Allocation, Neyman, Proportional, Rule, SelfWeighting
from .protocol.second_moment import SecondMoment
from .stage import Stage
from .version import __version__ as __version__

# These are slow to import, so they load on first use.
_DEFERRED = {
    "Assumed": "planning.sizes.assumed",
    "compare": "comparing",
    "sample_size": "planning.sizes.first_guess",
    "Cost": "planning.sizes.costs",
    "Estimate": "estimation.estimate",
    "Estimates": "estimation.estimate_table",
    "Replicated": "replicated",
    "Sample": "sample",
    "Statistic": "estimation.statistic",
    "WeightedRows": "estimation.statistic",
    "example_frame": "examples",
    "intraclass_correlation": "planning.moments.intraclass",
    "load": "sample",
    "registry": "plugins",
    "SizeStrata": "size_strata",
    "Step": "step",
    "stratify": "stratifying",
    "union": "combining",
    "waves": "combining",
    "StepRows": "steps.step_rows",
    **dict.fromkeys(
        ["Adjust", "Calibrate", "Impute", "Multiple", "Noise", "Respond", "Scale", "Trim"],
        "standard_steps",
    ),
} | dict.fromkeys(_stages.__all__, "stages")

if _typing.TYPE_CHECKING:
    from .combining import union, waves
    from .comparing import compare
    from .estimation.estimate import Estimate
    from .estimation.estimate_table import Estimates
    from .estimation.statistic import Statistic, WeightedRows
    from .examples import example_frame
    from .planning.moments.intraclass import intraclass_correlation
    from .planning.sizes.assumed import Assumed
    from .planning.sizes.costs import Cost
    from .planning.sizes.first_guess import sample_size
    from .plugins import registry
    from .replicated import Replicated
    from .sample import Sample, load
    from .size_strata import SizeStrata
    from .stages import (
        PPSWR,
        RHC,
        SRSWOR,
        SRSWR,
        Brewer,
        Census,
        Chromy,
        ConditionalPoisson,
        Cube,
        HansenHurwitz,
        Pareto,
        Poisson,
        Sampford,
        Systematic,
        UltimateCluster,
    )
    from .standard_steps import Adjust, Calibrate, Impute, Multiple, Noise, Respond, Scale, Trim
    from .step import Step
    from .steps.step_rows import StepRows
    from .stratifying import stratify
else:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _importlib.import_module(f"{__name__}.{_DEFERRED[name]}")
        return globals().setdefault(name, getattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


__all__ = [
    "PPSWR",
    "RHC",
    "SRSWOR",
    "SRSWR",
    "Adjust",
    "Allocation",
    "Assumed",
    "Brewer",
    "Calibrate",
    "Cell",
    "CellStage",
    "Cells",
    "Census",
    "Chromy",
    "ConditionalPoisson",
    "Cost",
    "Count",
    "Cube",
    "Descending",
    "Design",
    "DesignError",
    "DesignWarning",
    "Estimate",
    "Estimates",
    "HansenHurwitz",
    "Impute",
    "Multiple",
    "Neyman",
    "Noise",
    "Only",
    "Pareto",
    "Picks",
    "Poisson",
    "Proportional",
    "Replicated",
    "Respond",
    "Rule",
    "Sampford",
    "Sample",
    "Scale",
    "SecondMoment",
    "SelfWeighting",
    "Serpentine",
    "SizeStrata",
    "Stage",
    "StageMoments",
    "Statistic",
    "Step",
    "StepRows",
    "Stratified",
    "Sum",
    "Systematic",
    "Trim",
    "UltimateCluster",
    "Weighing",
    "WeightedRows",
    "compare",
    "example_frame",
    "hookimpl",
    "intraclass_correlation",
    "load",
    "registry",
    "sample_size",
    "stratify",
    "union",
    "waves",
]
