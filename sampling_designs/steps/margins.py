"""Known totals and counts, checked against the sample and turned into sparse columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import limits
from ..arguments.types import Label
from ..arguments.values import are_names, expect, is_number
from ..arguments.variables import column_named, quantities, sorted_groups
from ..arrays import Codes, Flags, Floats
from ..display.report import label
from ..errors import DesignError, few
from ..forms.sparse import Sparse, spread_out
from ..tables.table import Table

#: A column, or a tuple of columns to cross.
Key: TypeAlias = Label


class Constraints(NamedTuple):
    """The equations that calibrated weights w must meet: x'w = totals."""

    x: Sparse  # one row for each of the sample's, and one column a total
    totals: Floats  # the known value of each
    titles: list[str]  # the name of each, for messages
    margin: Flags  # the columns of the largest margin, no two of which share a row


class _Block(NamedTuple):
    """The columns that one known total, or one margin, contributes."""

    x: Sparse
    totals: list[float]
    titles: list[str]
    is_margin: bool = False  # whether its columns are indicators of cells that share no row

    def without_first(self) -> _Block:
        """The margin without its first cell, whose count the others and the population's imply."""
        return _Block(
            x=self.x[:, 1:],
            totals=self.totals[1:],
            titles=self.titles[1:],
            is_margin=self.is_margin,
        )


def constraints(
    table: Table, known: Mapping[Key, float | Mapping[Label, float]], population: float | None
) -> Constraints:
    """Turn a user's `known` totals and `population` count into equations on the rows of `table`.

    Every margin implies the population count. So they must agree on it, and it is kept only once.
    """
    blocks = []
    counted_by: Key = "population"  # whatever first gave the population count
    if population is not None:
        blocks.append(_Block(spread_out(np.ones(len(table)), None), [population], ["the count"]))
    for key, total in known.items():
        if not isinstance(total, Mapping):
            blocks.append(_quantity(table, key, total))
            continue
        margin = _margin(table, key, total)
        if population is None:
            population = sum(margin.totals)
            counted_by = key
            blocks.append(margin)
            continue
        _require_consistent(key, sum(margin.totals), counted_by, population)
        if len(known) == 1:  # a lone margin implies the count
            blocks = [margin]
        else:  # the count and the other cells imply the first
            blocks.append(margin.without_first())
    return _stacked(blocks)


def _quantity(table: Table, key: Key, total: float) -> _Block:
    """A numeric column, with its known total."""
    wanted = "a number, or counts by label"
    expect(is_number(total), "calibrate", f"the total of {key!r}", total, wanted)
    name = column_named(key)
    x = quantities(table[name], name)
    usable = abs(x) < 1e100
    if not usable.all():
        where = table.describe(np.flatnonzero(~usable), ())
        raise DesignError(
            f"calibrate: column {key!r} is missing or infinite ({where}). Fill it in."
        )
    return _Block(spread_out(x, None), [total], [name])


def _margin(table: Table, key: Key, counts: Mapping[Label, float]) -> _Block:
    """An indicator for each cell of a margin, with its known count."""
    columns = tuple(map(column_named, key if isinstance(key, tuple) else (key,)))
    wanted = "a column, or a tuple of them"
    expect(columns and are_names(columns), "calibrate", "a key of totals", key, wanted)
    for name in columns:
        table.groups(name)  # refuses missing labels
    _, groups, paths, *_ = sorted_groups(table, columns)
    labels = [path[0] if len(path) == 1 else path for path in paths]
    if all(map(is_number, labels)) and len(labels) > 2 * len(counts) > 0:
        raise DesignError(
            f"calibrate: a mapping gives a count for each label of {key!r}, but that has "
            f"{len(labels):,} different numbers, and the keys are {few(map(repr, counts))}. For "
            "its total in each group, make a column for each group that is 0 outside it, and give "
            "each of those a total. For counts, give one for every label."
        )
    _check_counts(key, counts, labels)
    titles = [f"{label(key)}={label(x)}" for x in labels]
    indicators = spread_out(np.ones(len(table)), groups)
    return _Block(indicators, [counts[x] for x in labels], titles, is_margin=True)


def _check_counts(key: Key, counts: Mapping[Label, float], labels: list[Label]) -> None:
    """The cells with a positive count must be just those that the sample has."""
    ok = all(is_number(count) and count >= 0 for count in counts.values())
    expect(ok, "calibrate", f"the counts of {key!r}", counts, "numbers from 0 up")
    if zeros := [repr(x) for x in labels if counts.get(x) == 0]:
        raise DesignError(
            f"calibrate: {key!r} has a count of 0 for these labels, but the sample has rows with "
            f"them: {few(zeros)}. Correct the count, or merge the label with another. If those "
            "rows are out of scope, leave them out first, with adjust(eligible=)."
        )
    if absent := [repr(x) for x in labels if x not in counts]:
        raise DesignError(
            f"calibrate: {key!r} has no positive count for these labels in the sample: "
            f"{few(absent)}. Add them; its keys are {few(map(repr, counts))}."
        )
    found = set(labels)
    if empty := [repr(x) for x, count in counts.items() if count and x not in found]:
        raise DesignError(
            f"calibrate: these cells of {key!r} are empty in the sample: {few(empty)}. "
            "Merge each with a neighbour, in the column and in the counts."
        )


def _require_consistent(key: Key, count: float, counted_by: Key, population: float) -> None:
    """Refuse a margin whose `count` is not the `population` that an earlier one gave."""
    if abs(count / population - 1) > 1e-9:
        raise DesignError(
            f"calibrate: the margins are inconsistent: {key!r} adds up to {count:,}, "
            f"but {counted_by!r} to {population:,}. Scale them to one population."
        )


def _stacked(blocks: list[_Block]) -> Constraints:
    """The blocks side by side, with the largest margin marked."""
    from scipy import sparse

    totals = [total for block in blocks for total in block.totals]
    titles = [title for block in blocks for title in block.titles]
    remedy = "Merge cells, or give crossed columns as separate margins."
    limits.within(len(totals), limits.CONSTRAINTS, "totals to calibrate to", remedy)
    margins = [block for block in blocks if block.is_margin]
    largest = max(margins, key=lambda block: len(block.totals), default=None)
    in_largest = np.array([block is largest for block in blocks for _ in block.totals], bool)
    x = sparse.hstack([block.x for block in blocks], format="csr")
    return Constraints(x=x, totals=np.array(totals, float), titles=titles, margin=in_largest)


def in_a_batch(found: Constraints, samples: Codes | None) -> Constraints:
    """The same equations for each sample of a batch, each with columns of its own."""
    from scipy import sparse

    if samples is None:
        return found
    x, count, width = found.x, samples.size, len(found.totals)
    columns = x.indices + width * np.repeat(samples.codes, np.diff(x.indptr))
    apart = sparse.csr_array((x.data, columns, x.indptr), shape=(x.shape[0], width * count))
    margin = found.margin
    return Constraints(
        apart, np.tile(found.totals, count), found.titles * count, np.tile(margin, count)
    )
