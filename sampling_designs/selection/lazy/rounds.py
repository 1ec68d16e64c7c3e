"""How far each round of a lazy draw goes, which depends on the number of units to list."""

from __future__ import annotations

from collections.abc import Sequence

from ... import limits
from ...tables.lazy import Register
from ..layout import Layout, Place
from .engine_checks import check_in_the_engine
from .needs import can_be_counted, needs, stops

_DOUBT = 0.8  # six standard errors of an estimate of units; nearer a limit, they are counted


def next_stop(
    register: Register, layout: Layout, places: Sequence[Place], done: int, rows: int, wanted: int
) -> int:
    """How many stages will have been drawn after the next round.

    `done` are drawn already, and `register` has the `rows` inside their units. The round goes on
    towards `wanted` stages while its summary stays small. The result is `done` itself if the next
    stage is to be drawn from counts.
    """

    def units(stop: int) -> int:
        keys = needs(register, places[:stop]).keys
        estimate = register.estimate_of_units(keys)
        is_close = _DOUBT < estimate / limits.LISTED < 1 / _DOUBT
        return register.number_of_units(keys) if is_close else estimate

    stop, *further = stops(places, done)
    if rows <= limits.LISTED:
        return next(own for own in (stop, *further) if own >= wanted)
    if done:  # inside the selected units, another round costs no more than a count
        further = []
        if rows <= min(4 * limits.LISTED, limits.SUMMARY):
            return stop
    if (count := units(stop)) > limits.LISTED:
        if stop == done + 1 and can_be_counted(register, places[:stop]):
            return done
        _require_listable(register, layout, done, stop, count)
        return stop
    for candidate in further:
        if stop >= wanted or units(candidate) > limits.LISTED:
            break
        stop = candidate
    return stop


def _require_listable(register: Register, layout: Layout, done: int, stop: int, count: int) -> None:
    """Refuse a summary with more units than can be held. `count` may be an estimate."""
    own, what = needs(register, layout[:stop]), f"units to list for {layout[done].title}"
    if _DOUBT < count / limits.SUMMARY < 2:  # far past the limit, refuse at once
        count = sum(part.number_of_units(own.keys) for part in register.slices(own.order[-1]))
    else:
        what += ", by estimate"
    if count > limits.SUMMARY and register.estimate_of_units(own.labels) < _DOUBT * count:
        # The units are fewer, so a column that should describe them may vary within them.
        check_in_the_engine(register, layout, layout[done:stop])
    remedy = "Sample larger units first, or use an SRSWOR whose n names no column."
    limits.within(count, limits.SUMMARY, what, remedy)
