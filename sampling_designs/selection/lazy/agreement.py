"""Checking each pass over a lazy frame against the pass before it.

A query need not give the same rows twice. If it does not, the weights worked out from one pass
would land on the rows of another.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Codes, Flags, Floats, Ints, sums
from ...errors import DesignError
from ...tables.collected import Collected, as_table, multiplicity, paired
from ...tables.lazy import Register
from ...tables.table import ROWS, SUM_OF, Table

FIXED_COPY = (
    "Draw from a fixed copy: write the query's result to a file or a table first. Row numbers "
    "after an unordered step, and random numbers, differ at each reading."
)
_ROUNDING = 1e-9  # an engine's threads may add in a different order each time


def changed(how: str) -> DesignError:
    """The error for a lazy table that gave different rows in two passes, and `how`."""
    return DesignError(f"the table changed while it was read: {how}. {FIXED_COPY}")


def require_every_row(register: Register, found: Collected) -> None:
    """Refuse a result of the whole `register`, unless it stands for all its rows."""
    if (rows := int(multiplicity(found).sum())) != register.length:
        raise changed(f"it had {register.length:,} rows, and then {rows:,}")


def require_same_units(
    summary: Collected, finer: Collected, labels: Sequence[str], pairing: tuple[Ints, Codes, Flags]
) -> None:
    """Each selected unit must come back with the rows, values and totals that it was drawn by.

    `pairing` has the unit of each row of `summary`, that of each row of `finer`, and whether each
    unit was selected.
    """
    ours, (theirs, size), selected = pairing
    if not selected.any():
        return
    before, after = np.flatnonzero(selected[ours]), np.flatnonzero(selected[theirs])
    then = as_table(summary := summary[before])
    counted = sums(ours[before], multiplicity(summary), size)
    lost = counted != sums(theirs, multiplicity(finer), size)
    if len(rows := np.flatnonzero(lost[ours[before]])):
        raise DesignError(
            "the engine did not give back the rows of some selected units "
            f"({then.describe(rows, labels)}). {FIXED_COPY} If it is fixed, make its labels plain "
            "text or whole numbers."
        )
    now = as_table(finer := finer[after])
    for name in then.names:
        if name in (ROWS, *labels) or name.startswith(SUM_OF) or name not in now:
            continue
        if SUM_OF + name in then or then[name].values.dtype.kind == "f":
            differs = _totals_differ(then, now, name, Codes(ours[before], size), theirs[after])
        else:
            differs = _values_differ(summary, finer, [*labels, name])
        if differs.any():
            where = then.describe(np.flatnonzero(differs), labels)
            raise changed(f"some selected units came back with another {name!r} ({where})")


def _values_differ(summary: Collected, finer: Collected, names: Sequence[str]) -> Flags:
    """For each row of `summary`, whether `finer` has another count of rows like it."""
    ours, (theirs, size) = paired(summary, finer, names)
    counted = sums(ours, multiplicity(summary), size)
    return np.not_equal(counted, sums(theirs, multiplicity(finer), size))[ours]


def _totals_differ(then: Table, now: Table, name: str, ours: Codes, theirs: Ints) -> Flags:
    """For each row of `then`, whether its unit's total of a column is different `now`.

    A unit with a gap in the column has no total, which agrees only with no total.
    """
    before, after = _addends(then, name), _addends(now, name)
    sizes = np.nan_to_num(abs(np.concatenate([before, after])), posinf=0)
    rounding = _ROUNDING * sums(np.concatenate([ours.codes, theirs]), sizes, ours.size)
    totals = sums(ours.codes, before, ours.size), sums(theirs, after, ours.size)
    same: Flags = np.isclose(*totals, rtol=0, atol=rounding, equal_nan=True)
    return ~same[ours.codes]


def _addends(table: Table, name: str) -> Floats:
    return np.asarray(table.addends(name), float)
