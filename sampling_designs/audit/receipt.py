"""A sample's receipt, and the replay that checks it."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ..display.report import Facts, Report
from ..display.shown import Shown
from ..errors import DesignError, few, plural
from ..lineage.chain import Lineage
from ..selection.calls import TOP_UP, Call, not_reproduced
from ..selection.fingerprints import Fingerprint, difference
from ..selection.record import Record
from ..tables.joins import disagreements
from ..tables.lazy import Register
from ..tables.table import Table


class Receipt(Shown, tuple[dict[str, Any], ...]):
    """The record of a sample's draws: a tuple with one dict of plain values for each.

    Keep it with the survey's papers. `Sample.verify` makes the draws again from it. Each dict has:

    - "call": the method that drew, such as "draw", "resume", "subsample" or "top_up".
    - "stages": the stages that it drew, as they would be written.
    - "seed": the seed, or the state of the generator that was passed.
    - "versions": those of the software.
    - "tables": the "rows", "columns" and "fingerprint" of each table that it read.

    A group from `split` also has "groups", its positions, and "of", the number of groups.

    Examples
    --------
    >>> (draw,) = sample.receipt
    >>> draw["seed"], draw["tables"][0]["rows"]
    (1, 510)
    """

    __slots__ = ()

    def _report(self) -> Report:
        notes = [] if self else ["This sample has no record of a draw."]
        return Report("Receipt", [Facts(list(_facts(entry))) for entry in self], notes)


def _facts(entry: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The lines that one entry of a receipt prints as, each a name and a value."""
    seed = entry["seed"]
    yield entry["call"], " >> ".join(entry["stages"])
    yield "seed", f"a {seed['bit_generator']} state" if isinstance(seed, dict) else str(seed)
    for table in entry["tables"]:
        size = f"{plural(table['rows'], 'row')}, {plural(len(table['columns']), 'column')}"
        yield "table", f"{table['fingerprint']} ({size})"
    yield "versions", ", ".join(f"{name} {x}" for name, x in entry["versions"].items())


def receipt(lineage: Lineage) -> Receipt:
    """The receipt of a lineage, with an entry for each call that used random numbers."""
    return Receipt(_entry(call) for call in _calls(lineage) if call.seed is not None)


def _calls(lineage: Lineage) -> list[Call]:
    return [call for step in lineage.steps for call in step.calls]


def _entry(call: Call) -> dict[str, Any]:
    """One call as a dict of plain values. `Receipt` lists the keys."""
    return {
        "call": call.name,
        "stages": list(map(repr, call.design.stages[call.first :][: call.stages])),
        **({"groups": call.rows.tolist(), "of": call.groups} if call.rows is not None else {}),
        "seed": copy.deepcopy(call.seed),
        "versions": dict(call.versions),
        "tables": [
            {
                "rows": table.rows,
                "columns": [name for name, digest in table.columns.items() if digest],
                "fingerprint": table.digest,
            }
            for table in call.tables
        ],
    }


def verify(lineage: Lineage, tables: Sequence[Table | Register]) -> None:
    """Make every selection again, and refuse unless it gives the sample's units and weights."""
    calls, sample = _calls(lineage), lineage.record
    if lineage.joined:
        raise DesignError("this sample was joined from others. Verify each of those.")
    if not (calls and calls[0].first == 0 and receipt(lineage)):
        raise DesignError(
            "this sample has no receipt for its draw: it was observed, enumerated, or first saved "
            "in format 1. Draw again with its seed, and compare the two."
        )
    wanted = [call.tables_read for call in calls]
    if sum(wanted) != len(tables):
        raise DesignError(
            f"its draws read {plural(sum(wanted), 'table')}, not {len(tables)}. Pass the frame and "
            "each listing, in the order they were used; not those that were attached."
        )
    for call, start in zip(calls, accumulate(wanted, initial=0), strict=False):
        for number, then in enumerate(call.tables, 1 if call.name == TOP_UP else start + 1):
            _require_same(tables[number - 1], then, number)
    record, unread = None, iter(tables)
    for step in lineage.steps:
        record = step.replayed(record, unread)
    assert record is not None
    if not _same_sample(record, sample):
        raise not_reproduced(calls[0])
    read = dict.fromkeys(name for e in calls for table in e.tables for name in table.columns)
    made = {name for step in lineage.reweightings for name in step.made}  # the replay runs no step
    if differing := _differing(record, sample, (name for name in read if name not in made)):
        raise DesignError(
            f"the rows drawn from these tables differ from the sample's in {few(differing)}. "
            "Pass the originals."
        )


def _differing(replayed: Record, sample: Record, names: Iterable[str]) -> list[str]:
    """Which of the columns `names` have other values in the replay than in the sample, quoted."""
    ours, theirs = replayed.table, sample.table
    shared = (name for name in names if name in ours and name in theirs)
    return [repr(name) for name in shared if disagreements(ours[name], theirs[name]).any()]


def _require_same(table: Table | Register, then: Fingerprint, number: int) -> None:
    """Refuse table `number`, counted from 1, unless it has the fingerprint that it had `then`."""
    hashed = [name for name, was in then.columns.items() if was]
    if isinstance(table, Register) and hashed:
        raise DesignError(
            f"table {number} was drawn from in memory. Collect it, in the same order."
        )
    if how := difference(table, then):
        raise DesignError(
            f"table {number} is not the one that was drawn from: {how}. Pass the original."
        )


def _same_sample(replayed: Record, sample: Record) -> bool:
    """Whether the replay has the sample's units, design weights and design columns, row by row."""
    if len(replayed) != len(sample) or len(replayed.selections) != len(sample.selections):
        return False
    # Named units identify themselves; a lazy frame's have no row numbers to compare.
    by_row = sample.position is not None and any(place.unit is None for place, _ in sample.done)
    pairs = zip(replayed.selections, sample.selections, strict=True)
    return (
        all(np.array_equal(a.units().codes, b.units().codes) for a, b in pairs)
        and np.allclose(replayed.weights, sample.weights, 1e-9, 0)
        and not _differing(replayed, sample, {n for p, _ in sample.done for n in p.mentions()})
        and not (by_row and np.any(replayed.position != sample.position))
    )
