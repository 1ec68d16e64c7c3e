"""How a statistic depends on a column whose values are uncertain, such as a noisy one.

Its slope in a row is the derivative of that row's score in its own value, with the estimates held
fixed. Any statistic gives it: copies of the rows with a weight of zero change no estimate, and
still get a score. So each row is copied twice, with its value raised and lowered.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array, Floats
from ..lineage.uncertain import changes_under, effect_on, reaches
from ..notes import Kind, Note
from ..variance.scores import Score
from .statistic import (
    Statistic,
    WeightedRows,
    finding,
    lineage_behind,
    refits_behind,
    with_idle_copies,
)

DISTORTED = Kind(
    "{name!r} is {state}, which serves its totals and smooth functions of them, such as means. As "
    "it is used here, the estimate is biased, and its variance leaves that uncertainty out."
)
UNTRACED = Kind(
    "Values that are passed as an array count as exact, even if they come from {name!r}, which is "
    "{state}. Name the column."
)


class KnowsItsSlope(Statistic):
    """A statistic that is fitted beforehand, and so cannot be tried on copies of the rows."""

    @abstractmethod
    def slope_in_its_variable(self) -> Floats | None:
        """None if its score is not linear in the variable."""


def slope_in(
    statistic: Statistic, rows: WeightedRows, columns: Sequence[Array], which: Sequence[int]
) -> Floats | None:
    """The slope in the variable at the places `which`; None if the score is not linear in it."""
    if isinstance(statistic, KnowsItsSlope):
        return statistic.slope_in_its_variable()
    if statistic.uses_whole_sample:
        return None
    y = columns[which[0]]
    step = float(y[rows.counted].std() or 1.0) if rows.counted.any() else 1.0
    shifts = np.repeat([0.0, step, -step], len(y))
    tripled = [
        np.tile(x, 3) + shifts if k in which else np.tile(x, 3) for k, x in enumerate(columns)
    ]
    try:
        score = finding(statistic, with_idle_copies(rows, 2), tripled).linearized.score
    except (ValueError, IndexError):  # it holds something of its own for each row, or a variance
        return None
    own, above, below = np.broadcast_to(score, len(shifts)).reshape(3, -1) * rows.counted
    if not np.isfinite(own).any():  # a plain function has no score
        return None
    change, bend = np.nan_to_num(above - below), np.nan_to_num(above + below - 2 * own)
    if (abs(bend) > 1e-7 * (abs(change) + np.nan_to_num(abs(own))).max(initial=0)).any():
        return None
    return np.asarray(change / (2 * step))


def with_uncertainty(
    score: Score,
    statistic: Statistic,
    rows: WeightedRows,
    names: Sequence[str | None],
    columns: Sequence[Array],
) -> tuple[Score, list[Note]]:
    """The score with what its uncertain `columns` add, and a warning for each that cannot."""
    lineage, warnings = lineage_behind(rows), []
    for name in (name for name in dict.fromkeys(names) if name in lineage.uncertain):
        column = lineage.uncertain[str(name)]
        slope = slope_in(statistic, rows, columns, [k for k, x in enumerate(names) if x == name])
        if slope is None or name in lineage.record.copied_down:
            warnings.append(DISTORTED(name=name, state=column.state))
            continue
        effect = effect_on(lineage, str(name), np.where(rows.counted, slope, 0.0), score.domains)
        score = score._replace(
            shared=(*score.shared, *effect.shared), added=(*score.added, effect.added)
        )
    return score, warnings


def imputed_again(
    statistic: Statistic,
    rows: WeightedRows,
    names: Sequence[str | None],
    columns: Sequence[Array],
    as_observed: Callable[[], Floats],
) -> Floats:
    """The statistic under each replicate, with any imputed columns filled again by that replicate.

    `as_observed` gives it with the values held fixed.
    """
    lineage = lineage_behind(rows)
    found = {
        k: reaches(lineage, name)
        for k, name in enumerate(names)
        if name is not None and name in lineage.uncertain and name not in lineage.record.copied_down
        if any(own.column.has_a_model for own in reaches(lineage, name))
        if slope_in(statistic, rows, columns, [j for j, x in enumerate(names) if x == name])
        is not None
    }
    if not found:
        return as_observed()
    is_a_model, each = isinstance(statistic, KnowsItsSlope), []
    slope = slope_in(statistic, rows, columns, [0]) if is_a_model else None
    for replicate, refits in zip(rows.replicates(), refits_behind(rows), strict=True):
        changes = {k: changes_under(own, refits) * rows.counted for k, own in found.items()}
        if slope is None:
            again = [x + changes.get(k, 0.0) for k, x in enumerate(columns)]
            each.append(finding(statistic, replicate, again).linearized.value)
        else:  # it was fitted beforehand, and moves by its slope
            each.append(replicate.total(slope * changes[0]))
    return np.asarray(np.array(each) + (as_observed() if is_a_model else 0.0))
