"""Asking a stage about a few cells at a time, so that its work need not be linear in the batch.

Cells draw independently, so the parts can be joined. The proof kit turns this on for the stage
under test. A user's draw is never divided, since that would change the sample that a seed gives.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

import numpy as np

from ..arrays import Ints, spread, tally
from ..errors import ProtocolError
from ..protocol.cells import Cells, copies
from ..protocol.results import Picks, Weighing
from ..protocol.second_moment import SecondMoment, joined, tidied
from .layout import Place
from .record import make_selection

UNITS = 2_000  # in the smallest batch, give or take its last cell

#: From a stage, and "select" or "weigh": the units in a batch, or None for all at once.
Sizer = Callable[[object, str], int | None]

_sizer: ContextVar[Sizer | None] = ContextVar("sizer", default=None)


@contextmanager
def modest_batches(sizer: Sizer) -> Iterator[None]:
    """Divide the calls to a stage into batches of the size that `sizer` gives."""
    token = _sizer.set(sizer)
    try:
        yield
    finally:
        _sizer.reset(token)


def _batches(place: Place, method: str, cells: Cells) -> list[tuple[int, Cells]]:
    """Each batch's first unit and its cells; none if the call is not to be divided."""
    sizer = _sizer.get()
    if sizer is None or cells.starts[-1] < UNITS or not (units := sizer(place.stage, method)):
        return []
    first = np.flatnonzero(np.diff(cells.starts // units, prepend=-1))
    samples = cells.replicate
    return [
        (cells.starts[a], copies(cells, np.arange(a, b), None if samples is None else samples[a:b]))
        for a, b in pairwise([*first, len(cells)])
    ]


def select_in_batches(place: Place, cells: Cells, rng: np.random.Generator) -> Picks:
    """What the stage's `select` gives."""
    if not (batches := _batches(place, "select", cells)):
        return place.stage.select(cells, rng)
    parts = []
    for start, few in batches:
        picks = place.stage.select(few, rng)
        require_unit_numbers(np.asarray(picks.units), few)
        parts.append(picks._replace(units=np.asarray(picks.units, np.intp) + start))
    extra = {name: np.concatenate([part.extra[name] for part in parts]) for name in parts[0].extra}
    return Picks(np.concatenate([part.units for part in parts]), extra)


def require_unit_numbers(units: Ints, cells: Cells) -> None:
    """Refuse picks that are not units of these cells."""
    if units.dtype.kind not in "iu" or not ((units >= 0) & (units < cells.counts.sum())).all():
        raise ProtocolError("it picked something that is not a unit's number. Mend the stage.")


def weigh_in_batches(place: Place, cells: Cells, picks: Picks) -> Weighing:
    """What the stage's `weigh` gives."""
    if not (batches := _batches(place, "weigh", cells)):
        return place.stage.weigh(cells, picks)
    units, extra = np.asarray(picks.units), {k: np.asarray(v) for k, v in picks.extra.items()}
    batch = np.searchsorted([start for start, _ in batches], units, "right") - 1
    order, ends = np.argsort(batch, kind="stable"), np.bincount(batch, minlength=len(batches))
    parts = []
    for (start, few), own in zip(batches, np.split(order, ends.cumsum()[:-1]), strict=True):
        theirs = Picks(units[own] - start, {name: values[own] for name, values in extra.items()})
        parts.append(place.stage.weigh(few, theirs))
        cell = few.cell_of(theirs.units)  # a breach of the protocol could not be joined
        make_selection(place, few, cell, tally(cell, len(few)), parts[-1])
    return _joined(parts, [len(few) for _, few in batches], order, place.stage.approximation)


def _joined(parts: list[Weighing], cells: list[int], order: Ints, usual: str | None) -> Weighing:
    """One weighing from those of the batches. `order` gives their units' places among the picks."""
    back = spread(order, np.arange(len(order)), len(order))
    form = joined([tidied(part.moment) for part in parts], cells)
    reasons = (usual if part.approximation is None else part.approximation for part in parts)
    df = [
        np.broadcast_to(np.nan if part.df is None else part.df, count)
        for part, count in zip(parts, cells, strict=True)
    ]
    return Weighing(
        np.concatenate([part.weight for part in parts])[back],
        SecondMoment(
            diagonal=form.diagonal[back],
            constant=form.constant,
            scale=None if form.scale is None else form.scale[back],
            pairs=form.pairs and (order[form.pairs[0]], order[form.pairs[1]], form.pairs[2]),
        ),
        columns={
            name: np.concatenate([part.columns[name] for part in parts])[back]
            for name in parts[0].columns
            if all(name in part.columns for part in parts)
        },
        approximation=next(filter(None, reasons), ""),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        df=np.concatenate(df) if any(part.df is not None for part in parts) else None,
    )
