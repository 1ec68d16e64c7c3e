"""The proof kit: enumeration shows that a stage does what it claims."""

from .checks import Check, Proof, check_stage, stage_checks
from .findings import StageCheckError

__all__ = ["Check", "Proof", "StageCheckError", "check_stage", "stage_checks"]
