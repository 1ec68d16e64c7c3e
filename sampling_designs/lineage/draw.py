"""The steps that select rows, and the one that only revises what is known of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from ..arguments.types import Seed
from ..arrays import Floats, Ints
from ..selection.calls import Call, made, replayed
from ..selection.record import Record
from ..selection.stage_words import stage_sentence
from ..tables.lazy import Register
from ..tables.table import Table
from .chain import Lineage
from .chances import Chance
from .step import AppliedStep, Replicate


class Draw(AppliedStep):
    """One or more stages: drawn, read from a table, dealt out by a split, or left by a loss.

    A loss is a simple random subsample that nobody drew. With no new stage, the step only revises
    the record, as `attach` and `merge_strata` do.

    It multiplies the design weights themselves, and a score is for those. So it passes on both a
    replicate's factors and a score as they are.
    """

    def __init__(
        self,
        given: Lineage | None,
        record: Record,
        rows: Ints | None = None,
        calls: Sequence[Call] = (),
    ) -> None:
        """There is one call, unless a saved file ran several together, or never had them."""
        self.given, self.record, self.rows, self._calls = given, record, rows, tuple(calls)
        self._stages = range(len(given.record.selections) if given else 0, len(record.selections))

    def carried(self, factors: Floats, replicate: Replicate) -> Floats:
        return factors if self.rows is None else factors.take(self.rows)

    def backward(self) -> None:
        return None

    def chances(self, later: Record, rows: Callable[[], Ints | None]) -> list[Chance]:
        return [Chance(later.selections[k], place=later.layout[k]) for k in self._stages]

    @property
    def chance_count(self) -> int:
        return len(self._stages)

    def sentences(self, final: Record) -> list[str]:
        return [stage_sentence(final, number) for number in self._stages]

    @property
    def calls(self) -> tuple[Call, ...]:
        return self._calls

    def replayed(self, record: Record | None, tables: Iterator[Table | Register]) -> Record | None:
        for call in self._calls:
            record = replayed(call, record, list(islice(tables, call.tables_read)))
        return record


def drawn(
    given: Lineage | None, call: Call, tables: Sequence[Table | Register] = (), rng: Seed = None
) -> Lineage:
    """The sample after a call that selects rows. `given` is None for its first."""
    before = None if given is None else given.record.replace(origin=np.arange(len(given.record)))
    record, call = made(call, before, tables, rng)
    return Lineage(Draw(given, record.replace(origin=None), record.origin, [call]))


def revised(given: Lineage, record: Record) -> Lineage:
    """The same rows and weights, with other columns, or another reading of their variance."""
    return given if record is given.record else Lineage(Draw(given, record))


def lineage_of(record: Record) -> Lineage:
    """For a record that no call of a user's made, such as an enumerated or simulated one."""
    return Lineage(Draw(None, record))
