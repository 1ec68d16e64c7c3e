"""Known totals and counts, checked against the sample and turned into sparse columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import limits
from ..arguments.values import are_names, expect, is_number
from ..arguments.variables import column_named, quantities, sorted_groups
from ..arrays import Flags, Floats
from ..display.report import label
from ..errors import DesignError, few
from ..tables.table import Table
from ..variance.sparse import spread_out


class Constraints(NamedTuple):
    x: Any  # one sparse column a total
    totals: Floats
    titles: list[str]
    margin: Flags  # the columns of the largest margin, no two of which share a row


def _margin(
    table: Table, key: Any, counts: Mapping[Any, Any]
) -> tuple[Any, list[float], list[str]]:
    columns = tuple(map(column_named, key if isinstance(key, tuple) else (key,)))
    expect(
        columns and are_names(columns),
        "calibrate",
        "a key of totals",
        key,
        "a column, or a tuple of them",
    )
    for name in columns:
        table.groups(name)
    _, groups, paths, *_ = sorted_groups(table, columns)
    labels = [path[0] if len(path) == 1 else path for path in paths]
    ok = all(is_number(count) and count >= 0 for count in counts.values())
    expect(ok, "calibrate", f"the counts of {key!r}", counts, "numbers from 0 up")
    if absent := [repr(x) for x in labels if not counts.get(x)]:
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
    titles = [f"{label(key)}={label(x)}" for x in labels]
    return spread_out(np.ones(len(table)), groups), [counts[x] for x in labels], titles


def constraints(table: Table, known: Mapping[Any, Any], population: float | None) -> Constraints:
    """The calibration variables as sparse columns, their totals and their names."""
    blocks, totals, titles, largest = [], [], [], range(0)
    count = None if population is None else ("population", population)
    if count is not None:
        blocks, totals, titles = [spread_out(np.ones(len(table)), None)], [count[1]], ["the count"]
    for key, total in known.items():
        if not isinstance(total, Mapping):
            expect(
                is_number(total),
                "calibrate",
                f"the total of {key!r}",
                total,
                "a number, or counts by label",
            )
            x = quantities(table[column_named(key)], column_named(key))
            if not (abs(x) < 1e100).all():
                where = table.describe(np.flatnonzero(~(abs(x) < 1e100)), ())
                raise DesignError(
                    f"calibrate: column {key!r} is missing or infinite ({where}). Fill it in."
                )
            blocks.append(spread_out(x, None))
            totals.append(total)
            titles.append(column_named(key))
            continue
        block, counts, cells = _margin(table, key, total)
        if count is not None and abs(sum(counts) / count[1] - 1) > 1e-9:
            raise DesignError(
                f"calibrate: the margins are inconsistent: {key!r} adds up to {sum(counts):,}, "
                f"but {count[0]!r} to {count[1]:,}. Scale them to one population."
            )
        if len(known) == 1:  # a lone margin implies the count
            blocks, totals, titles, count = [], [], [], None
        skip = int(count is not None)  # every margin repeats the population count
        blocks.append(block[:, skip:])
        largest = max(largest, range(len(totals), len(totals) + len(counts) - skip), key=len)
        totals += counts[skip:]
        titles += cells[skip:]
        count = count or (key, sum(counts))
    limits.within(
        len(totals),
        limits.CONSTRAINTS,
        "totals to calibrate to",
        "Merge cells, or give crossed columns as separate margins.",
    )
    margin = np.zeros(len(totals), bool)
    margin[largest.start : largest.stop] = True
    return Constraints(sparse.hstack(blocks, format="csr"), np.array(totals, float), titles, margin)
