"""Sizes past which a call refuses at once, instead of hanging or exhausting memory."""

import os
from contextlib import suppress
from typing import Any

from .errors import DesignError

STAGES = 500  # in a design, counting every branch of a Stratified
DEPTH = 32  # stages that act on one row
NARROWEST = 1_000  # rows, up to which eigenvectors give the fewest replicates
TERMS = 2_000  # crossing groupings in one variance formula
BRANCHED_ROWS = 60_000_000  # stages times frame rows, to study a design with branches
ROWS = 100_000_000  # rows that one draw may produce
LISTED = 500_000  # units of a lazy frame that are summarized, unless there is no other way
SUMMARY = 20_000_000  # the same, at the most
SLICE = 2_000_000  # rows of a lazy frame that its engine sorts at once
HASHED = 16_000_000  # rows of a lazy frame whose hashes are in memory at once
JOINT_UNITS = 3_000  # units in one matrix of joint probabilities
MATRIX_ROWS = 3_000  # of a sample or a frame, for a matrix of rows by rows
LISTED_OUTCOMES = 50_000  # of a stage's cells, to add up its joint probabilities
PAIRS = 20_000_000  # pairs of units, over all cells
SAMPLES = 500_000  # possible samples to enumerate
ENUMERATED_ROWS = 30_000_000  # rows in all of them
REPLICATES = 100_000_000  # draws in a simulation
DOMAIN_ROWS = 2_000_000_000  # of a frame, times the domains in one stratum, to allocate for
COVARIANCE = 10_000  # estimates in one covariance matrix
CATEGORIES = 2_000  # of a proportion
CONSTRAINTS = 5_000  # totals in one calibration
MODEL_TERMS = 500  # in a regression or a response model
BLOCK = 4_000  # linked units in one block of replicate weights
JOINED = 500  # samples in one, of which every two are compared
RANK = 5_000  # replicate weights, and as many rows, whose rank gives the degrees of freedom
PASSES = 2_000_000_000  # rows times the passes over them, where each estimate needs its own
REPLICATE_CELLS = 250_000_000  # rows times replicate weights


def within(amount: Any, limit: int, what: str, remedy: str) -> None:
    if not amount <= limit:
        shown = f"{amount:,.0f}" if amount < 1e15 else "more than 1e15"
        raise DesignError(f"too many {what}: {shown}, and the limit is {limit:,}. {remedy}")


class OutOfMemoryError(DesignError, MemoryError):
    """The work is within our limits, but not within this process's memory."""


def within_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse at once work that needs at least this many bytes, if the process cannot have them."""
    if needed > 2**28 and needed > (room := _room()):
        raise OutOfMemoryError(
            f"{what} needs at least {needed / 1e9:.1f} GB of memory, and this process can have "
            f"{room / 1e9:.1f} GB more. {remedy}"
        )


def _room() -> float:
    """The least of the machine's memory, its container's, and what the process's cap leaves."""
    caps = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        caps.append(_first_number("/sys/fs/cgroup/memory.max"))
    with suppress(ImportError, ValueError, OSError):
        import resource  # Windows has none

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            caps.append(cap)
            pages = _first_number("/proc/self/statm")
            caps.append(cap - pages * resource.getpagesize())
    return min(caps)


def _first_number(path: str) -> int:
    with open(path) as file:
        return int(file.read().split()[0])
