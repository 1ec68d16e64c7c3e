"""The first-stage sizes for several targets: the cheapest, or the best that a budget buys.

A stratum adds A / n + B to a target's variance. A and B come from its exact variance at two sizes,
and `bethel.py` finds the sizes. Where that law is only close, it is fitted again at the answer.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Flags, Floats, divide
from ...display.report import label, number
from ...errors import DesignError, few
from .allocation_strata import Spending
from .bethel import cheapest
from .squared_cvs import SquaredCVs

_REFITS = 8
_PROGRAMS = 40  # separate integer programs for a budget, each of which is solved many times
_CLOSE = 1e-7  # squared CVs that differ by a smaller share are not told apart


class Solution(NamedTuple):
    """The sizes that a search found."""

    n: Floats  # by stratum
    cv: Floats  # that they give, by target
    at_best: Flags  # the targets that no sizes within the bounds would improve
    law_holds: bool  # whether the variance was A / n + B, so that no better sizes were missed


class _Law:
    """Each entry as floor + A (1 / n - 1 / high), through its value at `high` and at one more n."""

    def __init__(self, cvs: SquaredCVs, low: Floats, high: Floats) -> None:
        self.cvs, self.low, self.high = cvs, low, high
        self._floor = cvs.at(high)
        self.best = cvs.by_target(self._floor)  # each target's least squared CV
        self._A = np.zeros(len(self._floor))

    def _gap(self, n: Floats) -> Floats:
        return np.asarray((1 / n - 1 / self.high)[self.cvs.stratum])

    def fit(self, n: Floats, true: Floats) -> None:
        """Make the law pass through the `true` entries at sizes n."""
        gap = self._gap(n)
        self._A = np.where(gap > 0, divide((true - self._floor).clip(0), gap), self._A)

    def squared(self, n: Floats) -> Floats:
        """Each target's squared CV at sizes n, by the law."""
        return self.best + self.cvs.by_target(self._A * self._gap(n))

    def cheapest(self, room: Floats, cost: Floats, **options: Any) -> Floats:
        """The cheapest sizes that leave each squared CV at most `room` above its best."""
        cvs = self.cvs
        allowed = room + cvs.by_target(self._A / self.high[cvs.stratum])
        A = cvs.matrix(divide(self._A, allowed[cvs.target]))
        return cheapest(A, cost, self.low, self.high, **options)

    def at_best(self, squared: Floats) -> Flags:
        """Which of these squared CVs are as low as they can be."""
        return squared <= self.best * (1 + 1e-10)

    def solution(self, n: Floats, squared: Floats, fitted: bool) -> Solution:
        """The result. A law that `fitted` there may fail elsewhere, so one more point is tried."""
        other = np.minimum(self.low + 1, self.high)
        modelled = self._floor + self._A * self._gap(other)
        holds = fitted and np.allclose(self.cvs.at(other), modelled, 1e-9, 1e-15)
        return Solution(n=n, cv=np.sqrt(squared), at_best=self.at_best(squared), law_holds=holds)


def for_targets(cvs: SquaredCVs, spend: Spending, low: Floats, high: Floats) -> Solution:
    """The cheapest sizes that meet the targets by the design's own variance.

    The law is fitted through the variance at `high` and that at the latest sizes, starting from
    `low`. If it holds, one fit is enough. Otherwise it is fitted again until the sizes meet the
    targets and stop changing, and the cheapest that met them are kept.
    """
    law, wanted, cost = _Law(cvs, low, high), cvs.wanted, spend(low) / low
    _require_reachable(cvs, law.best)
    room = np.maximum(wanted - law.best, 0)
    best, reached, at, true = high, law.best, low, cvs.at(low)
    for refit in range(8 * _REFITS):
        law.fit(at, true)
        n = law.cheapest(room, cost)
        repeated, at, true = np.array_equal(n, at), n, cvs.at(n)
        squared = cvs.by_target(true)
        meets = (squared <= wanted * (1 + 1e-10)).all()
        if meets and cost @ n <= cost @ best:
            best, reached = n, squared
        fitted = np.allclose(squared, law.squared(n), 1e-9, 0)
        if (meets and (fitted or repeated)) or (refit >= _REFITS and best is not high):
            break
        if refit >= 2:  # the fits go round in circles
            room[squared > wanted] *= 0.98 ** (refit - 1)
    return law.solution(best, reached, fitted and not refit)


def _require_reachable(cvs: SquaredCVs, best: Floats) -> None:
    """Refuse targets whose squared CV is below the `best` that the largest sizes give."""
    if len(missed := np.flatnonzero(best > cvs.wanted * (1 + 1e-12))):
        each = (f"{number(1.0005 * best[k] ** 0.5)} for {label(cvs.keys[k])}" for k in missed)
        remedy = "Loosen those targets, or raise maximum= or the later stages' sizes."
        if cvs.rates is not None:
            remedy += " Nonresponse leaves a variance even in a census; only more response cuts it."
        raise DesignError(
            "some targets are out of reach. With every stratum at its largest, the best that can "
            f"be had is a CV of {few(each, len(missed))}. {remedy}"
        )


def for_budget(
    cvs: SquaredCVs, spend: Spending, low: Floats, high: Floats, budget: float
) -> Solution:
    """The sizes with the least CVs, in the proportions wanted, that cost at most `budget`.

    The cost is fitted too, as a line in each stratum: with certainty units or a self-weighting
    stage, it is not in proportion to n. Sizes are kept only if their true cost is within budget.
    """
    law, least = _Law(cvs, low, high), spend(low)
    at, true = low, cvs.at(low)
    best, reached, aim = low, cvs.by_target(true), budget
    for refit in range(_REFITS):
        law.fit(at, true)
        further = np.maximum(at, np.minimum(low + 1, high))
        slope = np.maximum(divide(spend(further) - least, further - low), 1e-9 * least / low)
        n = _most_for(law, slope, aim - least.sum())
        repeated, at, true = np.array_equal(n, at), n, cvs.at(n)
        squared, cost = cvs.by_target(true), spend(n).sum()
        if cost <= budget and _multiple(law, squared) <= _multiple(law, reached):
            best, reached = n, squared
        fitted = np.allclose(squared, law.squared(n), 1e-9, 0)
        fitted = fitted and bool(np.isclose(cost, least.sum() + slope @ (n - low), 1e-9, 0))
        if fitted or repeated:
            break
        if cost > budget and refit >= 2:  # the fits go round in circles
            aim -= cost - budget
    return law.solution(best, reached, fitted and not refit)


def _multiple(law: _Law, squared: Floats) -> float:
    """The greatest ratio of a squared CV to that wanted, among those that could be lower."""
    return float((squared / law.cvs.wanted)[~law.at_best(squared)].max(initial=0))


def _most_for(law: _Law, cost: Floats, spare: float) -> Floats:
    """By the law, the sizes with the least multiple of the targets, for `spare` more than `low`.

    The cheapest sizes cost more as the multiple falls, so bisection finds the least that can be
    paid for. A target that cannot fall so far stays at its best, and the others go on. Real sizes,
    rounded up, come close quickly, and the integer programs go on from there.
    """

    def affordable(multiple: float, programs: int, looser: Floats | None = None) -> Floats | None:
        room = np.maximum(multiple * law.cvs.wanted - law.best, 0)
        n = law.cheapest(room, cost, programs=programs, looser=looser)
        return n if cost @ (n - law.low) <= spare else None

    if (n := affordable(0, 0)) is not None:
        return n
    n, paid = law.low, _multiple(law, law.squared(law.low))
    for programs, step in ((0, 16.0), (_PROGRAMS, 1.02)):
        too_dear, looser = 0.0, None
        while too_dear < paid * (1 - 2 * _CLOSE):
            # Whole sizes move in jumps, so near the end it pays to ask if any better ones exist.
            last = too_dear > paid * (1 - 0.5 / n.sum())
            if last and not programs:
                break
            multiple = paid * (1 - _CLOSE) if last else max((too_dear * paid) ** 0.5, paid / step)
            if (tried := affordable(multiple, programs, looser)) is None:
                too_dear = multiple
            else:
                n = looser = tried
                paid, step = min(multiple, _multiple(law, law.squared(n))), min(step**2, 16)
    return n
