"""The proof kit: checks that a stage, a step or a statistic does what it claims."""

from .checks import Check, Proof, check_stage, stage_checks
from .findings import StageCheckError
from .statistic_checks import check_statistic
from .step_checks import check_step

__all__ = [
    "Check",
    "Proof",
    "StageCheckError",
    "check_stage",
    "check_statistic",
    "check_step",
    "stage_checks",
]
