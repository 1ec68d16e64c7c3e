"""The interval that a user asks for, in `ci` or as a sample's default, and what is said of it.

    method       for
    "standard"   every estimate: it is the statistic's own interval
    "skewed"     all but a quantile, where the third moments can be had
    "logit"      a proportion, or the mean of a flag, that is strictly between 0 and 1

Where a method has no meaning, `limits` gives the standard interval, and `obstacles` says why.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arguments.types import INTERVALS, IntervalMethod, Side
from ..arguments.values import expect
from ..arrays import Array, Flags, Floats, Ints
from ..errors import DesignError
from ..notes import Kind, Note
from ..variance.estimator import Leg
from .arithmetic import Combination
from .intervals import KORN_GRAUBARD, Figures, Interval, Logit, StudentT, check_level
from .skewness import Hall, skewness
from .tabulation import Tabulation

#: One entry's measure and domain, or those of several.
At = tuple[int, int] | tuple[Ints, Ints]

_NOT_A_SHARE = (
    "this is not a proportion. It is for proportion(), or the mean of a flag, with where= for a "
    "rate's denominator"
)
_AT_AN_END = "the proportion is 0 or 1, which has no logit. proportion() gives an interval there"
_ASYMMETRIC = "a quantile's own interval already follows the shape of the data"
_IN_USE = Kind("Intervals are by the {method} method.")
_INSTEAD = Kind("{name} interval takes the place of the {method} one{where}: {why}.")
_SKEWED = Kind(
    "The scores are skewed{where}, so the usual interval may cover too seldom. Try "
    "ci(method='skewed'), and in the next design put the largest units in a take-all stratum."
)


class Wanted(NamedTuple):
    """An interval, as a simulation is asked to measure it."""

    method: IntervalMethod
    level: float
    df: float | None

    def of(self, numbers: Tabulation) -> list[Floats]:
        """A single measure's lower and upper limits, and 1 where the method applied."""
        low, high = limits(numbers, self.level, self.df, self.method)
        return [low[0], high[0], 1.0 * (obstacles(numbers, self.method)[0] == "")]

    def of_batch(self, figures: Figures, leg: Leg, is_share: bool) -> list[Floats]:
        """The same for a total or a mean that has no tabulation. Each draw is a domain."""
        if self.df is not None:
            figures = figures._replace(df=np.full(len(figures.df), self.df))
        other: Interval = StudentT()
        applies = np.ones(len(figures.value), bool)
        if self.method == "logit":
            other, applies = Logit(), is_share & ~_at_an_end(figures.value)
        elif self.method == "skewed":
            moments, unknown = skewness([leg])
            other, applies = Hall.of(moments, figures.se), unknown == ""
        ends = (own.limits(figures, self.level) for own in (other, StudentT()))
        return [*np.where(applies, *ends), 1.0 * applies]


def _at_an_end(share: Floats) -> Flags:
    return (share < 1e-12) | (share > 1 - 1e-12)


def check_method(call: str, name: str, method: object) -> None:
    ok = method is None or (isinstance(method, str) and method in INTERVALS)
    expect(ok, call, name, method, " or ".join(map(repr, INTERVALS)))


def obstacles(numbers: Tabulation, method: IntervalMethod) -> Array:
    """For each entry, why this method gives it no interval; "" where it does."""
    if isinstance(numbers, Combination) and numbers.rescales:
        return numbers.rescales[0].of(obstacles(numbers.rescales[0].numbers, method))
    why = np.full(numbers.value.shape, "", object)
    if method == "logit":
        why[_at_an_end(numbers.value)] = _AT_AN_END
        why[~numbers.are_shares] = _NOT_A_SHARE
    elif method == "skewed":
        for k, found in enumerate(numbers.skewness):
            why[k] = _ASYMMETRIC if found is None else found.unknown
    return why


def limits(
    numbers: Tabulation, level: float, df: float | None = None, method: IntervalMethod | None = None
) -> tuple[Floats, Floats]:
    """Every entry's lower and upper limits: by `method`, or else by the sample's default."""
    method, standard = method or numbers.conventions.interval, numbers.interval(level, df)
    if method == "standard":
        return standard
    if isinstance(numbers, Combination) and numbers.rescales:
        return numbers.rescaled(limits(numbers.rescales[0].numbers, level, df, method))
    if (key := (level, df, method)) not in numbers.known_limits:
        ends, applies = np.array(standard), obstacles(numbers, method) == ""
        for k in np.flatnonzero(applies.any(axis=1)).tolist():
            own = _interval(numbers, k, method).limits(numbers.figures(k, df), level)
            ends[:, k] = np.where(applies[k], own, ends[:, k])
        numbers.known_limits[key] = ends[0], ends[1]
    return numbers.known_limits[key]


def _interval(numbers: Tabulation, k: int, method: IntervalMethod) -> Interval:
    if method == "logit":
        return Logit()
    found = numbers.skewness[k]
    assert found is not None
    return numbers.intervals[k].widened(Hall.of(found.moments, numbers.figures(k).se))


def interval_of(
    numbers: Tabulation,
    at: tuple[int, int],
    level: float,
    df: float | None,
    method: IntervalMethod | None,
    side: Side,
) -> tuple[float, float]:
    """What `Estimate.ci` gives. A one-sided limit is one of a two-sided pair with the same tail."""
    check_level(level)
    check_method("ci", "method", method)
    sides = "both", "upper", "lower"
    expect(
        isinstance(side, str) and side in sides, "ci", "side", side, " or ".join(map(repr, sides))
    )
    expect(side == "both" or level > 0.5, "ci", "level", level, "above 0.5 for one side")
    ends = limits(numbers, level if side == "both" else 2 * level - 1, df, method)
    if method is not None and (why := obstacles(numbers, method)[at]):
        raise DesignError(f"ci: there is no {method} interval, as {why}. Or leave method= out.")
    if side != "both":
        least, most = _range(numbers, method or numbers.conventions.interval)
        ends = (least, ends[1]) if side == "upper" else (ends[0], most)
    return float(ends[0][at]), float(ends[1][at])


def _range(numbers: Tabulation, method: IntervalMethod) -> tuple[Floats, Floats]:
    """The least and the most that each entry's interval can reach."""
    if isinstance(numbers, Combination) and numbers.rescales:
        return numbers.rescaled(_range(numbers.rescales[0].numbers, method))
    bounds = np.array([own.bounds for own in numbers.intervals])
    if method == "logit":
        bounds[numbers.are_shares] = 0.0, 1.0
    least, most = bounds.T[:, :, None] * np.ones(numbers.value.shape)
    return least, most


def _unscaled(numbers: Tabulation, at: At) -> tuple[Tabulation, At]:
    """The entries whose intervals these have: 100 times a share has that of the share."""
    while isinstance(numbers, Combination) and numbers.rescales:
        own = numbers.rescales[0]
        numbers, at = own.numbers, own.at or at
    return numbers, at


def method_label(numbers: Tabulation, at: At) -> str:
    """The method of these entries' intervals, as it is printed; "" if no default was set."""
    numbers, at = _unscaled(numbers, at)
    if (method := numbers.conventions.interval) == "standard":
        return ""
    applies = np.ravel(obstacles(numbers, method)[at]) == ""
    if applies.any():
        return method if applies.all() else f"{method} where it applies"
    names = dict.fromkeys(numbers.intervals[k].name for k in np.unique(at[0]))
    return f"{' or '.join(names)}, not {method}"


def with_interval_notes(numbers: Tabulation, at: At, notes: Sequence[Note]) -> list[Note]:
    """The `notes` of these entries, with what must be said of their intervals."""
    numbers, at = _unscaled(numbers, at)
    method, measures = numbers.conventions.interval, np.ravel(at[0])

    def among(count: int) -> str:
        return f" in {count:,} of the {len(measures):,} estimates" * (count < len(measures))

    said = []
    if method != "skewed" and (count := int(np.sum(numbers.plainly_skewed[at]))):
        said.append(_SKEWED(where=among(count)))
    if method == "standard":
        return [*notes, *said]
    why = np.ravel(obstacles(numbers, method)[at]).tolist()
    for reason in dict.fromkeys(why):
        name, where = numbers.intervals[measures[why.index(reason)]].name, among(why.count(reason))
        instead = _INSTEAD(name=name, method=method, where=where, why=reason)
        said.append(instead if reason else _IN_USE(method=method))
    return [*(note for note in notes if note != KORN_GRAUBARD), *said]
