"""The steps that select rows, and the one that only revises what is known of them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from ..arguments.types import Seed
from ..arrays import Floats, Ints
from ..selection.calls import TOP_UP, Call, made, replayed
from ..selection.fingerprints import of_columns
from ..selection.record import Record
from ..selection.splitting import Dealer
from ..selection.stage_words import stage_sentence
from ..tables.lazy import Register
from ..tables.table import Table
from .applied import AppliedStep, Replicate
from .chain import Lineage
from .chances import Chance

_HASHED = 2_000  # rows, spread over a sample that has no seed


class Draw(AppliedStep):
    """A step that adds stages: drawn, read from a table, dealt out by a split, or left by a loss.

    A loss is a simple random subsample that nobody drew. With no new stage, the step only revises
    the record, as `attach` and `merge_strata` do.

    A stage's weights are part of the design weights, and both a replicate's factors and a score are
    relative to those. So a draw changes neither: it only moves them to its new rows.
    """

    def __init__(
        self,
        given: Lineage | None,
        record: Record,
        rows: Ints | None = None,
        calls: Sequence[Call] = (),
    ) -> None:
        """Hold the `record` that the step left. `rows` maps its rows to those of `given`.

        `calls` is for the receipt. It has one call as a rule, but a sample from a saved file can
        have several in one step, or none. One that was topped up has its first draw's too.
        """
        self.given, self.record, self.rows, self._calls = given, record, rows, tuple(calls)
        self._stages = range(len(given.record.selections) if given else 0, len(record.selections))

    @cached_property
    def content_name(self) -> str:
        """For a first step with no seed: a name for its sample, from its rows and its weights.

        A saved file keeps it, since the file may not keep all those rows.
        """
        record = self.record
        rows = np.arange(0, len(record), len(record) // _HASHED + 1)
        columns = of_columns(record.table.take(rows), record.table.names).digest
        weights = record.weights[rows].astype("<f8").tobytes()
        return f"{len(record)}-{columns}-{hashlib.sha256(weights).hexdigest()[:8]}"

    def carried(self, factors: Floats, replicate: Replicate) -> Floats:
        return factors if self.rows is None else factors.take(self.rows)

    def chances(self, later: Record, rows: Callable[[], Ints | None]) -> list[Chance]:
        return [Chance(later.selections[k], place=later.layout[k]) for k in self._stages]

    @property
    def chance_count(self) -> int:
        return len(self._stages)

    def sentences(self, final: Record) -> list[str]:
        sentences = [stage_sentence(final, number) for number in self._stages]
        if top_ups := sum(call.name == TOP_UP for call in self._calls):
            grew = f"They were drawn in {top_ups + 1} rounds, each from the units that were left."
            sentences.insert(1, grew)
        return sentences

    @property
    def calls(self) -> tuple[Call, ...]:
        return self._calls

    def replayed(self, record: Record | None, tables: Iterator[Table | Register]) -> Record | None:
        read: list[Table | Register] = []
        for call in self._calls:
            read = read if call.name == TOP_UP else list(islice(tables, call.tables_read))
            record = replayed(call, record, read)
        return record


def drawn(
    given: Lineage | None,
    call: Call,
    tables: Sequence[Table | Register] = (),
    rng: Seed = None,
    dealer: Dealer | None = None,
) -> Lineage:
    """Carry out a `call` that selects rows, and give the lineage with that as one more step.

    `given` is None for the first draw. `tables` are the frame or listings that the call reads.
    """
    before = None if given is None else given.record.replace(origin=np.arange(len(given.record)))
    record, call = made(call, before, tables, rng, dealer)
    return Lineage(Draw(given, record.replace(origin=None), record.origin, [call]))


def revised(given: Lineage, record: Record) -> Lineage:
    """The lineage with a step that swaps in `record`, which has the same rows and weights.

    It may have more columns, merged strata or another rule for lonely units.
    """
    return given if record is given.record else Lineage(Draw(given, record))


def lineage_of(record: Record) -> Lineage:
    """A lineage of one step, for a record that was enumerated or simulated and has no receipt."""
    return Lineage(Draw(None, record))
