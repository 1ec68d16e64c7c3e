"""Who responded and who is eligible, read from a sample and turned into adjustments."""

from __future__ import annotations

import numpy as np

from ..arguments.types import Where
from ..arguments.variables import one_a_row, row_filter
from ..arrays import Flags, Floats, tally
from ..errors import DesignError, warn
from ..lineage.chain import Lineage
from ..lineage.other_samples import Member
from ..selection.record import Record
from ..selection.repeats import can_repeat, warn_of_unnamed_copies
from ..selection.self_representing import certain_rows
from ..tables.table import Table
from .classes import classes_of, naming, stages_on
from .nonresponse import Classes, Outcome, nonresponse


def adjusted(
    given: Lineage,
    responded: Where,
    by: tuple[str, ...] | None,
    model: tuple[str, ...],
    eligible: Where | None,
    unit: tuple[str, ...],
) -> Lineage:
    """Read the answers, and give the lineage adjusted for nonresponse.

    If some units' eligibility is unknown, a first step shares their weight among the known. The
    last step passes the weight of eligible nonrespondents to respondents. With `by` None, the
    classes are the first stage's strata.
    """
    record = given.record
    if not unit:
        warn_of_unnamed_copies(record, "adjust")
    by_default = by is None and not model
    if by_default and any(map(_has_classes, given.members)):
        warn(
            "adjust: the samples that were joined have strata or certainty units, which the "
            "default classes no longer keep apart. Adjust each before joining, or give by=."
        )
    if by is None:
        opening = (place for place, _ in record.done if not place.layer)
        by = tuple(dict.fromkeys(name for place in opening for name in place.cell_columns))
    counted = given.weights != 0  # a row of weight zero is no observation
    answer = answers(record.table, responded, "responded")
    status = (
        np.ones(len(record)) if eligible is None else answers(record.table, eligible, "eligible")
    )
    status = np.where(np.isnan(status) & (answer == 1), 1.0, status)
    if (gaps := np.isnan(answer) & (status == 1) & counted).any():
        raise DesignError(
            f"responded is missing ({record.table.describe(np.flatnonzero(gaps), ())}). "
            "Fill it in as true or false, or mark those rows with eligible=."
        )
    asked = counted & (status == 1)
    answered = asked & (answer == 1)
    certain = _own_classes(record, by, unit, asked, answered) if by_default else None
    if (counted & np.isnan(status)).any():
        known = counted & ~np.isnan(status)
        eligibility = Outcome(
            responded=known,
            asked=counted,
            by=by,
            model=(),
            unit=unit,
            eligibility=True,
            certain=certain,
        )
        given = Classes(given, eligibility).after
        asked, answered = asked[known], answered[known]
        certain = None if certain is None else certain[known]
    step = nonresponse(
        given,
        Outcome(
            responded=answered,
            asked=asked,
            by=() if model else by,
            model=model,
            unit=unit,
            eligibility=False,
            certain=certain,
        ),
    )
    if can_repeat(record):
        step.warn_if_hits_disagree()
    if not by_default:
        step.warn_if_certain_units_change()
    return step.after


def _has_classes(member: Member) -> bool:
    """Whether the default classes would have divided a sample before it was joined."""
    record = member.lineage.record
    if member.lineage.members:
        return any(map(_has_classes, member.lineage.members))
    stratified = any(place.cell_columns for place, _ in record.done if not place.layer)
    return stratified or bool(certain_rows(record, stages_on(record, ())).any())


def _own_classes(
    record: Record, by: tuple[str, ...], unit: tuple[str, ...], asked: Flags, answered: Flags
) -> Flags | None:
    """The certainty units that the default classes set apart from the others of their stratum.

    That needs a respondent on each side. A stratum that lacks one stays whole, with a warning.
    """
    certain = certain_rows(record, stages_on(record, unit))
    if not certain.any():
        return None
    strata = codes, size = classes_of(record, by, asked)

    def has(rows: Flags) -> Flags:
        return tally(codes[rows], size) > 0

    mixed = has(certain & asked) & has(~certain & asked)
    divisible = mixed & has(certain & answered) & has(~certain & answered)
    if (mixed & ~divisible & has(answered)).any():
        where = naming(record.table, by, strata, mixed & ~divisible)
        warn(
            f"adjust: in {where}, either no certainty unit responded or no other unit did. So the "
            "two kinds stand in for each other, which is biased if they differ. Fill in their "
            "values from another source, or name classes of similar units in by=."
        )
    return certain & divisible.take(codes) if divisible.any() else None


def answers(table: Table, given: Where, role: str) -> Floats:
    """Read `responded=` or `eligible=`, as `role` says, as 1, 0 or NaN (a blank) for each row."""
    if hasattr(given, "items") and not hasattr(given, "shape"):
        return 1.0 * row_filter(table, given, role)
    name, column = one_a_row(table, given, role)
    return column.flags(name)
