"""What happens to a sample in the field: more stages, measurements, losses and splits.

Each function reads the keywords of the `Sample` method of its name, and adds one step to a lineage.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from .arguments.types import Columns, Empty, Lonely, Seed, TableLike, Where
from .arguments.values import expect, is_count, names
from .arguments.variables import row_filter
from .design import Design, inserted, layout_of, stages_alone
from .errors import DesignError, blame, warn
from .lineage.chain import Lineage
from .lineage.draw import drawn, revised
from .selection import attaching
from .selection.calls import Call, seeded
from .selection.intake import read_any, read_tables
from .selection.losses import crossed_strata, finest_unit, warn_if_spread
from .selection.record import Record
from .selection.repeats import HITS_DISAGREE, hits_disagree
from .selection.self_representing import certain_rows
from .selection.splitting import Dealer
from .stages.srswor import SRSWOR
from .tables.column import Column
from .tables.readers import read_table
from .tables.table import free_name

Part = TypeVar("Part")


def _call(name: str, design: Design, **keywords: Any) -> Call:
    """Describe the call `name`, for the draw and its receipt, with the design laid out."""
    stages = stages_alone(design)
    return Call(name, stages, layout_of(stages), **keywords)


def draw(
    design: Design, tables: Sequence[TableLike], rng: Seed, stages: int | None, empty: Empty
) -> Lineage:
    """Start a lineage by drawing from a frame, and from any listings after it."""
    if not tables:
        raise DesignError("draw needs a frame: design.draw(frame, rng=1).")
    read = [read_any(tables[0]), *read_tables(tables[1:])]
    return drawn(None, _call("draw", design, stages=stages, empty=empty), read, rng)


def observe(design: Design, table: TableLike) -> Lineage:
    """Start a lineage from a table of units that were selected elsewhere."""
    return drawn(None, _call("observe", design), [table])


def resume(
    given: Lineage,
    design: Design,
    tables: Sequence[TableLike],
    rng: Seed,
    stages: int | None,
    empty: Empty,
) -> Lineage:
    """Draw the design's next `stages`, or all that remain."""
    if len(given.record.selections) == len(given.record.layout):
        raise DesignError(
            "every stage is drawn. Use attach() for data, or subsample() to cut. To draw more "
            "stages, use extend()."
        )
    call = _call("resume", design, stages=stages, empty=empty)
    with_more = drawn(given, call, read_tables(tables), rng)
    return _with_no_late_values(given, with_more, "resume")


def _with_no_late_values(given: Lineage, after: Lineage, call: str) -> Lineage:
    """Give `after`, unless a table has filled gaps in a column that a step has already treated."""
    before, now = given.record.table, after.record.table
    for step in given.reweightings:
        for name in (name for name in step.closed if name in before and name in now):
            if (gaps := before[name].missing) is None:
                continue
            rows, left = after.ancestors(len(given.steps) - 1), now[name].missing
            gaps = gaps if rows is None else gaps.take(rows)
            if (gaps if left is None else gaps & ~left).any():
                raise DesignError(
                    f"{call}: the table fills gaps in {name!r}, and those values would miss the "
                    f"step {step.title}. Join them to the sample from before that step, and then "
                    "apply it."
                )
    return after


def extended(given: Lineage, design: Design, more: Design, waiting: int = 0) -> Design:
    """The sample's design with `more` right after the stages that are drawn.

    It goes before the design's last `waiting` steps, which the sample has not been through.
    """
    return inserted(design, more, len(given.record.selections), waiting)


def _added(given: Lineage, whole: Design) -> int:
    """How many stages the `whole` design has that the sample's had not."""
    return len(whole.stages) - len(given.record.layout)


def extend(
    given: Lineage, whole: Design, tables: Sequence[TableLike], rng: Seed, empty: Empty
) -> Lineage:
    """Draw the stages that the `whole` design has gained, from the listings if there are any."""
    call = _call("extend", whole, stages=_added(given, whole), empty=empty)
    after = drawn(given, call, read_tables(tables), rng)
    _warn_if_no_top_up(after.record, len(given.record.selections))
    return _with_no_late_values(given, after, "extend")


def _warn_if_no_top_up(record: Record, number: int) -> None:
    """Warn if stage `number` looks meant to add units, when it can only subsample those drawn."""
    place, selection = record.done[number]
    stage, had = place.stage, selection.population
    sized = stage.n is not None and bool(place.phases) and len(had) > 0
    if sized and (selection.n >= had).all() and (stage.replace or not selection.random().any()):
        warn(
            f"extend: {place.title} samples {place.noun} again, so it draws from the "
            f"{int(had.sum()):,} already in the sample and adds none. To keep a reserve, draw the "
            "larger sample first, and release it in groups with split(). A one-stage SRSWOR "
            "can grow with top_up()."
        )


def subsample(given: Lineage, whole: Design, rng: Seed) -> Lineage:
    """Draw the stage that the `whole` design has gained, from the sample's own rows."""
    return drawn(given, _call("subsample", whole, stages=_added(given, whole)), (), rng)


def attach(given: Lineage, table: TableLike, on: Columns) -> Lineage:
    """Join a table's columns to the sample's rows, by the keys `on`."""
    keys = names(on)
    expect(isinstance(keys, tuple) and keys, "attach", "on", on, "a column name or a list of them")
    with blame("attach"):
        after = revised(given, attaching.attach(given.record, read_table(table), keys))
    return _with_no_late_values(given, after, "attach")


def loss_stage(
    given: Lineage, unit: str | None, strata: Columns, pooled: bool, lonely: Lonely | None
) -> Design:
    """The stage that stands for a loss: a simple random sample that has no size of its own."""
    unit = finest_unit(given.record) if unit is None else unit
    return SRSWOR(unit=unit, strata=strata, pooled=pooled, lonely=lonely)


def lose(given: Lineage, whole: Design, where: Where) -> Lineage:
    """The sample without the units of the rows `where`. The `whole` design has the loss stage."""
    record = given.record
    rows = row_filter(record.table, where, "lost", absent="refuse")
    call = _call("lost", whole, rows=np.flatnonzero(rows))
    place = call.layout[len(record.selections)]
    by_hit = hits_disagree(record, place, rows)
    after = drawn(given, call._replace(by_hit=by_hit))
    if by_hit:
        warn(f"lost: {HITS_DISAGREE}")
    warn_if_spread(record, place, rows & (record.weights != 0))
    return after


def _flagging_certain(given: Lineage, unit: str | None) -> tuple[Lineage, str | None]:
    """The sample with a column that flags its certainty units, and its name; None with no such."""
    record = given.record
    certain = certain_rows(record, [place.number for place, _ in record.done if place.unit == unit])
    if not certain.any():
        return given, None
    name = free_name("certain", record.table.names)
    table = record.table.with_columns({name: Column(certain)})
    return revised(given, record.replace(table=table)), name


class Deal:
    """A sample's units, dealt at random into `size` groups. One seed decides them all."""

    def __init__(
        self,
        given: Lineage,
        design: Design,
        size: int,
        rng: Seed,
        unit: str | None,
        strata: Columns | None,
        lonely: Lonely | None,
        waiting: int = 0,
        certainty: str = "deal",
    ) -> None:
        expect(is_count(size) and size >= 2, "split", "k", size, "a whole number from 2 up")
        known = isinstance(certainty, str) and certainty in ("deal", "keep")
        expect(known, "split", "certainty", certainty, "'deal' or 'keep'")
        self._given, self._design, self.size = given, design, int(size)
        self._waiting, done = waiting, [place for place, _ in given.record.done]
        if unit is None:
            unit = next((p for p in reversed(done) if not p.scope), done[-1]).unit
        flag = None
        if certainty == "keep":
            self._given, flag = _flagging_certain(given, unit)
        self._stage = partial(
            SRSWOR,
            unit=unit,
            strata=crossed_strata(given.record, unit) if strata is None else strata,
            pooled=any(place.stage.pooled for place in done if place.unit == unit),
            lonely=lonely,
            certainty=flag,
        )
        stream, seed = seeded(rng)
        self._seed = int(stream.integers(2**63)) if isinstance(seed, dict) else seed
        self._calls: dict[int, tuple[Call, Dealer]] = {}  # by the number of groups that they keep

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_calls": {}}

    def groups(self, numbers: Sequence[int]) -> tuple[Lineage, Design]:
        """The subsample that some of the groups make together, and its design."""
        if len(numbers) not in self._calls:
            stage = self._stage(fraction=len(numbers) / self.size)
            whole = extended(self._given, self._design, stage, self._waiting)
            self._calls[len(numbers)] = _call("split", whole, groups=self.size), Dealer()
        call, dealer = self._calls[len(numbers)]
        call = call._replace(rows=np.array(numbers))
        return drawn(self._given, call, (), self._seed, dealer), call.design


class Groups(tuple[Part, ...], Generic[Part]):
    """The samples that `Sample.split` gives, as a tuple.

    Each is a sample in its own right, whose weights stand for the whole population. So to use
    several at once, join them with `combined`, which weights them afresh.

    Examples
    --------
    >>> first, second, reserve = sample.split(3, rng=1)
    >>> len(reserve), round(float(reserve.weights.sum()))
    (16, 532)
    """

    _of: Callable[[Sequence[int]], Part]

    def combined(self, *groups: int) -> Part:
        """Join some of the groups into one sample, as when a reserve is released.

        Parameters
        ----------
        *groups : int
            The groups' positions, counted from 0.

        Returns
        -------
        Sample
            Their rows, weighted as one simple random subsample of the sample that was split.

        Examples
        --------
        >>> both = sample.split(3, rng=1).combined(0, 1)
        >>> len(both), round(float(both.weights.sum()))
        (32, 532)
        """
        whole = all(isinstance(k, int | np.integer) and 0 <= k < len(self) for k in groups)
        wanted = f"different numbers from 0 to {len(self) - 1}"
        ok = groups and whole and len(set(groups)) == len(groups)
        expect(ok, "combined", "groups", groups, wanted)
        return self._of(groups)


def groups_of(size: int, of: Callable[[Sequence[int]], Part]) -> Groups[Part]:
    """All `size` groups, where `of` gives the sample that some of them make together."""
    groups = Groups(of([number]) for number in range(size))
    groups._of = of
    return groups
