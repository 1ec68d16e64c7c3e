"""The warning of labels that differ only by case or spaces, where units are too many to list."""

from __future__ import annotations

from collections.abc import Sequence

from ... import limits
from ...tables.collected import as_table
from ...tables.lazy import Register
from ...tables.table import Table
from ..layout import Place


def has_few_labels(register: Register, name: str) -> bool:
    """Whether a column has few enough different labels to bring them all into memory."""
    return register.length <= limits.LISTED or register.estimate_of_units([name]) <= limits.LISTED


def labels_of(register: Register, name: str) -> Table:
    """A table with one row for each of a column's labels."""
    return as_table(register.summary([name], (), [name]))


def labels_to_compare(
    register: Register, places: Sequence[Place], name: str, fetched: Table | None
) -> Table | None:
    """All of a column's labels, unless they may be as many as a large frame's rows.

    Then they are those in `fetched` and, for the first stage's unit, their other spellings.
    """
    is_unit = any(name == place.unit for place in places)
    if register.length <= limits.LISTED if is_unit else has_few_labels(register, name):
        return labels_of(register, name)
    if fetched is not None and name == places[0].unit:
        return labels_of(register.spelt_like(name, fetched[name].values.tolist()), name)
    return fetched


def warn_of_lookalikes(
    register: Register, places: Sequence[Place], names: Sequence[str], fetched: Table | None = None
) -> None:
    """Warn of labels that look alike in the text columns among `names`.

    `fetched` has the sample's rows, which stand in where a column's labels are too many to list.
    """
    for name in filter(register.is_text, names):
        if (labels := labels_to_compare(register, places, name, fetched)) is not None:
            labels.warn_of_lookalikes([name])
