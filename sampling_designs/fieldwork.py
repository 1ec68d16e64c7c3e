"""What happens to a sample in the field: more stages, measurements, losses and splits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Generic, Self, TypeVar

import numpy as np

from .arguments.calls import public
from .arguments.types import Columns, Empty, Label, Lonely, Seed, TableLike, Where
from .arguments.values import expect, is_count, names
from .arguments.variables import row_filter
from .audit.events import Event, drawn, performed, seeded, witnessed
from .design import Design, inserted, layout_of, written_out
from .errors import DesignError, blame, warn
from .selection.attaching import attach
from .selection.intake import read_tables
from .selection.losses import crossed_strata, finest_unit, warn_if_spread
from .selection.record import Record
from .selection.repeats import HITS_DISAGREE, hits_disagree
from .stages.srswor import SRSWOR
from .tables.readers import read_table
from .variance.merged_strata import merge_strata

Part = TypeVar("Part")


class Groups(tuple[Part, ...], Generic[Part]):
    """The samples that `split` gives."""

    _of: Callable[[Sequence[int]], Part]

    def combined(self, *groups: int) -> Part:
        """Some of the groups as one sample, as when reserves are released. They count from 0."""
        whole = all(isinstance(k, int | np.integer) and 0 <= k < len(self) for k in groups)
        wanted = f"different numbers from 0 to {len(self) - 1}"
        ok = groups and whole and len(set(groups)) == len(groups)
        expect(ok, "combined", "groups", groups, wanted)
        return self._of(groups)


class Fieldwork(ABC):
    """Each call returns a new sample."""

    _record: Record

    @property
    @abstractmethod
    def design(self) -> Design: ...

    @abstractmethod
    def _with(
        self, record: Record, event: Event | None = None, design: Design | None = None
    ) -> Self: ...

    def _drawing(
        self, event: Event, tables: Sequence[TableLike], rng: Seed, design: Design | None
    ) -> Self:
        return self._with(*drawn(event, self._record, read_tables(tables), rng), design)

    def _extended(self, more: Design) -> Design:
        return inserted(self.design, more, len(self._record.selections))

    @public
    def resume(
        self, *tables: TableLike, rng: Seed = None, stages: int | None = None, empty: Empty = None
    ) -> Self:
        """Draw the remaining steps, or `stages` of them, from a listing of the selected units.

        With no table, it goes on from its own rows. `empty` names the selected units that truly
        have nothing to list (labels, or tuples for whole paths; True for all that are absent).
        """
        if len(self._record.selections) == len(self._record.layout):
            raise DesignError(
                "every stage is drawn. Use attach() for data, or subsample() to cut. To draw more "
                "stages, use extend()."
            )
        event = Event("resume", written_out(self.design), stages=stages, empty=empty)
        return self._drawing(event, tables, rng, None)

    @public
    def extend(
        self, design: Design, *tables: TableLike, rng: Seed = None, empty: Empty = None
    ) -> Self:
        """Draw further stages that were not planned, from a new listing if one is given.

        In a paused draw, they come before the stages that remain.

        >>> blocks = sd.SRSWOR(4, unit="block").draw({"block": range(1, 15)}, rng=1)
        >>> len(blocks.extend(sd.SRSWOR(5, unit="village"), frame, rng=2))
        20
        """
        expect(isinstance(design, Design), "extend", "design", design, "a stage or a design")
        whole = self._extended(design)
        event = Event("extend", written_out(whole), stages=len(design.stages), empty=empty)
        after = self._drawing(event, tables, rng, whole)
        _warn_if_no_top_up(after._record, len(self._record.selections))
        return after

    @public
    def subsample(self, stage: Design, *, rng: Seed = None) -> Self:
        """Draw one more stage from the sample as it stands, as after a budget cut."""
        expect(isinstance(stage, Design), "subsample", "stage", stage, "a stage")
        whole = self._extended(stage)
        event = Event("subsample", written_out(whole), stages=len(stage.stages))
        return self._drawing(event, (), rng, whole)

    @public
    def split(
        self,
        k: int,
        *,
        rng: Seed = None,
        unit: str | None = None,
        strata: Columns | None = None,
        lonely: Lonely | None = None,
    ) -> Groups[Self]:
        """`k` disjoint samples, balanced within cells, each valid alone.

        It deals out the units of the last stage, within that stage's cells, unless `unit` and
        `strata` name others. `lonely` is the rule for a cell in which a group has one unit.

        >>> groups = sample.split(3, rng=1)
        >>> [len(group) for group in groups], len(groups.combined(0, 1))
        ([16, 16, 16], 32)
        """
        expect(is_count(k) and k >= 2, "split", "k", k, "a whole number from 2 up")
        record = self._record
        done = [place for place, _ in record.done]
        if unit is None:
            unit = next((p for p in reversed(done) if not p.scope), done[-1]).unit
        stage = partial(
            SRSWOR,
            unit=unit,
            strata=crossed_strata(record, unit) if strata is None else strata,
            pooled=any(place.stage.pooled for place in done if place.unit == unit),
            lonely=lonely,
        )
        stream, seed = seeded(rng)
        seed = int(stream.integers(2**63)) if isinstance(seed, dict) else seed  # one for them all
        of = partial(self._of_groups, stage, int(k), seed)
        groups = Groups(of([group]) for group in range(int(k)))
        groups._of = of
        return groups

    def _of_groups(
        self, stage: Callable[..., Design], k: int, seed: Seed, groups: Sequence[int]
    ) -> Self:
        whole = self._extended(stage(fraction=len(groups) / k))
        event = Event("split", written_out(whole), groups=k, rows=np.array(groups))
        return self._drawing(event, (), seed, whole)

    @public
    def attach(self, table: TableLike, on: Columns) -> Self:
        """Join measurements by the key columns `on`. Rows with no match are reported."""
        keys = names(on)
        expect(
            isinstance(keys, tuple) and keys, "attach", "on", on, "a column name or a list of them"
        )
        with blame("attach"):
            record = attach(self._record, read_table(table), keys)
        return self._with(record)

    @public
    def lost(
        self,
        where: Where,
        *,
        unit: str | None = None,
        strata: Columns = (),
        pooled: bool = False,
        lonely: Lonely | None = None,
    ) -> Self:
        """Declare that the units of the rows `where` were lost at random within their cells.

        `where` is as in estimation, such as `{"block": [3, 7]}`. The others are reweighted as an
        SRSWOR of those selected, and the variance grows to match. `lonely` is the rule for a cell
        that is left with one unit.
        """
        record = self._record
        rows = row_filter(record.table, where, "lost", absent="refuse")
        unit = finest_unit(record) if unit is None else unit
        whole = self._extended(SRSWOR(unit=unit, strata=strata, pooled=pooled, lonely=lonely))
        by_hit = hits_disagree(record, layout_of(whole)[len(record.selections)], rows)
        event = Event("lost", written_out(whole), rows=np.flatnonzero(rows), by_hit=by_hit)
        after = performed(event, record, (), None)
        if by_hit:
            warn(f"lost: {HITS_DISAGREE}")
        warn_if_spread(record, after.layout[len(record.selections)], rows & (record.weights != 0))
        return self._with(after, witnessed(event, record, after), whole)

    def merge_strata(self, *groups: Sequence[Label], stage: int | None = None) -> Self:
        """Treat each group of strata as one for the variance, as where one has a lonely unit.

        A group lists labels of the stage's `strata`. No weight changes, and units with the same
        label stay apart. `stage` counts from 1, and defaults to the first that has strata.
        """
        with blame("merge_strata"):
            record = merge_strata(self._record, groups, stage)
        return self._with(record)


def _warn_if_no_top_up(record: Record, number: int) -> None:
    """A stage on a unit that was sampled before can only subsample it, whatever its size."""
    place, selection = record.done[number]
    stage, had = place.stage, selection.population
    sized = stage.n is not None and bool(place.phases) and len(had) > 0
    if sized and (selection.n >= had).all() and (stage.replace or not selection.random().any()):
        warn(
            f"extend: {place.title} samples {place.noun} again, so it draws from the "
            f"{int(had.sum()):,} already in the sample and adds none. To keep a reserve, draw the "
            "larger sample first, and release it in groups with split()."
        )
