"""The report of `Estimate.explain`: a variance's workings, laid out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..display.report import Grid, Passage, Report, Statement, number, precision
from ..variance.workings import Working
from .explanation import Explanation

_UNITS = (
    "In a stage's formula, z is a unit's estimated total of the score, times the weights of the "
    "stages before. The design's explain() has the other symbols."
)


def explain_estimate(
    title: str,
    figures: tuple[float, float],
    workings: Sequence[Working],
    nonlinear: str | None,
    notes: Sequence[str],
) -> Explanation:
    """Lay out the workings of an estimate, whose `figures` are its value and its variance.

    `nonlinear` says why the statistic is linearized, and is empty for a total. It is None where
    replicates take the place of a score.
    """
    value, variance = figures
    se = math.sqrt(variance) if variance >= 0 else math.nan
    score = "A row's score is what it adds for each unit of its weight: for a total, its value."
    if nonlinear:
        score = (
            "The estimate gives way to the weighted total of a score, which in a large sample "
            f"varies as it does. So the variance is linearized: {nonlinear}."
        )
    parts: list[Passage | Grid] = [] if nonlinear is None else [Passage("The score", [score])]
    for working in workings:
        lines = [] if working.formula is None else [Statement("", working.formula)]
        parts.append(Passage(working.title, [working.text] if working.text else [], lines))
        parts += [working.table] if working.table else []
        so_far = [] if working.so_far is None else [("variance so far", working.so_far)]
        parts += _sums([*working.figures, *so_far])
    result = f"The variance is {number(variance)}, and the standard error {number(se, se)}."
    parts.append(Passage("The result", [result]))
    with_formulas = any(working.formula and working.so_far is not None for working in workings)
    notes = [*notes, *[_UNITS] * with_formulas]
    return Explanation(
        Report(title, parts, notes, answer=number(value, se), beside=precision(value, se))
    )


def _sums(figures: Sequence[tuple[str, float]]) -> list[Grid]:
    rows = [[name, number(float(value))] for name, value in figures]
    return [Grid(["", "amount"], rows)] if rows else []
