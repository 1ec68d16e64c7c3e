"""Sizes past which a call refuses at once, instead of hanging or exhausting memory."""

from typing import Any

from .errors import DesignError

STAGES = 500  # in a design, counting every branch of a Stratified
DEPTH = 32  # stages that act on one row
TERMS = 2_000  # crossing groupings in one variance formula
BRANCHED_ROWS = 60_000_000  # stages times frame rows, to study a design with branches
ROWS = 100_000_000  # rows that one draw may produce
JOINT_UNITS = 3_000  # units in one matrix of joint probabilities
PAIRS = 20_000_000  # pairs of units, over all cells
SAMPLES = 500_000  # possible samples to enumerate
ENUMERATED_ROWS = 30_000_000  # rows in all of them
REPLICATES = 100_000_000  # draws in a simulation
COVARIANCE = 10_000  # estimates in one covariance matrix
CATEGORIES = 2_000  # of a proportion
CONSTRAINTS = 5_000  # totals in one calibration
BLOCK = 4_000  # linked units in one block of replicate weights
REPLICATE_CELLS = 250_000_000  # rows times replicate weights


def within(amount: Any, limit: int, what: str, remedy: str) -> None:
    if not amount <= limit:
        shown = f"{amount:,.0f}" if amount < 1e15 else "more than 1e15"
        raise DesignError(f"too many {what}: {shown}, and the limit is {limit:,}. {remedy}")
