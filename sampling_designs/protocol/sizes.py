"""A stage's sizes and counts, given as a number, a column or a mapping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arguments.values import Keyed, as_mapping, is_number
from ..arrays import Array, Floats
from ..errors import DesignError, few
from .cells import Cells

FOR_A_SHARE = "For a share of each cell, give the stage fraction= in place of n."


def by_cell(given: float | str | Keyed, cells: Cells, keyword: str) -> Floats:
    """Each cell's value of a keyword that is a number, a column or a mapping."""
    if isinstance(given, str):
        return cells.per_cell(given)
    if not isinstance(given, Keyed):
        return np.full(len(cells), float(given))
    columns = cells.grouping.rows.key_columns
    if not columns:
        raise DesignError(
            f"{keyword} is a mapping, but there is nothing to key it by. Add strata=."
        )
    keys, labels = cells.grouping.keys()
    by = " and ".join(map(repr, columns))
    if absent := [repr(label) for label in labels if label not in given]:
        raise DesignError(
            f"{keyword} has no entry for these labels of {by}: {few(absent)}. "
            f"Add them; its keys are {few(map(repr, given))}."
        )
    if cells.complete and len(labels) < len(given):
        found = set(labels)
        strangers = few([repr(key) for key in given if key not in found])
        raise DesignError(
            f"{keyword} names labels that {by} does not have: {strangers}. Remove them."
        )
    return np.array([given[label] for label in labels], float)[keys.codes]


def stated_sizes(n: object, cells: Cells, whole: bool) -> Array | None:
    """The sizes that a number, a column or a mapping gives; None for anything else."""
    if not isinstance(n, int | float | Keyed | str):
        return None
    sizes = by_cell(n, cells, "n")
    if isinstance(n, str):
        sizes = rounded(sizes) if whole else sizes
        ok = (sizes > 0) & (sizes < 2**53) & ((sizes % 1 == 0) | (not whole))
        problem = f"column {n!r} must give n as a positive {'whole ' if whole else ''}number"
        are_shares = ((sizes > 0) & (sizes <= 1)).all()
        remedy = FOR_A_SHARE if are_shares else "Every cell needs a chance to be in the sample."
        cells.require_cells(ok, problem, remedy)
    return sizes


def rounded(counts: Floats) -> Floats:
    """Whole numbers in place of those that miss one by floating-point error alone."""
    nearest = counts.round()
    return np.where(abs(counts - nearest) <= 1e-11 * abs(nearest), nearest, counts)


def as_counts(value: Any) -> Any:
    """A user's `n` or `population`, with floating-point error removed from each count."""
    given, value = value, as_mapping(value)
    if isinstance(value, Keyed):
        # A table of counts lists its unused categories, with zeros.
        used = {k: n for k, n in value.items() if n != 0 or isinstance(given, Mapping)}
        return Keyed({label: as_counts(count) for label, count in used.items()})
    finite = isinstance(value, float) and is_number(value)
    return float(rounded(np.array(value))) if finite else value
