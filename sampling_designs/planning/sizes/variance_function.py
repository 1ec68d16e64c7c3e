"""A nested design's variance as a function of its stage sizes, from a frame or a pilot.

In a cell of N units with one-draw probabilities p, let H = sum(z**2 / p) - Z**2. A sample of n has
variance a H, and multiplies the variance inside a unit by r:

    with replacement       a = 1 / n                    r = a / p
    without replacement    a = (N / n - 1) / (N - 1)    r = a / p + 1 - a

Both are linear in 1 / n, so the chain's variance is a polynomial in the reciprocals of its sizes.
With a pilot's estimates of H, its coefficients are Roy's a, b and c.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, cancel, divide, spread, sums
from ...errors import DesignError
from ...protocol.rules import SelfWeighting
from ...selection.layout import Place
from .cell_facts import Tier


class Curve(NamedTuple):
    """A piecewise linear function, which grows in proportion past its last point."""

    x: Floats
    y: Floats

    def __call__(self, at: Floats) -> Floats:
        return np.asarray(np.interp(at, self.x, self.y) * np.maximum(at / self.x[-1], 1))


class Dial(NamedTuple):
    """A size that can be chosen."""

    place: Place
    kind: str  # "count", "total", "fraction" or "rate"
    step: float
    least: float
    most: float
    shortest: float  # past this size some cell is taken whole
    units: float  # selected, per unit of the product of the sizes so far
    slack: Curve | None  # for a total: the size that the unbounded cells act as if it were
    paid: Curve | None  # for a fraction: the size that costs as much, given one unit a cell


class Part(NamedTuple):
    """One stage's variance in groups of cells that run out of units at the same sizes."""

    caps: Floats  # group by dial
    floors: Floats  # the same: below these sizes a cell keeps its least n
    terms: dict[tuple[int, ...], Floats]  # the dials divided by -> a coefficient for each group


def _spacing(tier: Tier, reach: Floats) -> tuple[str, Floats]:
    """What the stage's size means, and each cell's n for a size of one."""
    kind, scale = "count", np.ones(len(tier.N))
    if tier.allocation is not None:
        claims = np.maximum(tier.allocation, 1e-9 * (tier.allocation.max() or 1))
        kind, scale = "total", claims / claims.sum()
    elif isinstance(tier.place.stage.n, SelfWeighting):
        kind, scale = "rate", divide(tier.N, reach, 1.0)
    elif tier.fractions is not None:
        kind, scale = "fraction", tier.N
    if np.isnan(scale).any():
        raise DesignError(f"{tier.place.title}: to plan a fraction, the pilot needs population=.")
    return kind, scale


def _spent(weight: Floats, floor: Floats, cap: Floats) -> Curve:
    """The sum over cells of `weight * clip(size, floor, cap)`, as the size varies."""
    finite = np.isfinite(cap)
    x, change = np.append(floor, cap[finite]), np.append(weight, -weight[finite])
    order = np.argsort(x)
    x, slope = x[order], np.cumsum(change[order])
    return Curve(x, weight @ floor + np.append(0, np.cumsum(slope[:-1] * np.diff(x))))


def _dial(tier: Tier, kind: str, scale: Floats, weight: Floats, floor: Floats, cap: Floats) -> Dial:
    """`weight` is how often each cell is reached when every size is one; 0 if it is kept whole."""
    units, limited = float(weight @ scale), cap[weight > 0] if weight.any() else np.ones(1)
    dial = Dial(
        tier.place, kind, 1.0, 1.0, float(limited.max()), float(limited.min()), units, None, None
    )
    if kind == "total":
        sizes, totals = _spent(scale, floor, cap)
        most = float(round(totals[-1])) if np.isfinite(cap).all() else np.inf
        return dial._replace(
            least=float(round(totals[0])), most=most, shortest=most, slack=Curve(totals, sizes)
        )
    if kind == "count":
        return dial
    mean = units / weight.sum() if units else 1.0
    # A hundredth of a unit a cell, or less.
    step = min(10.0 ** np.floor(np.log10(0.01 / mean)), 0.001)
    if tier.place.phases:
        return dial._replace(step=step, least=step)
    paid = _spent(weight * scale / units, floor, np.full(len(cap), np.inf))
    return dial._replace(step=step, least=1 / mean, paid=paid)


def surface(tiers: Sequence[Tier]) -> tuple[list[Dial], list[Part]]:
    dials: list[Dial] = []
    parts: list[Part] = []
    rows = len(tiers[0].cell)
    polynomial: dict[tuple[int, ...], Floats] = {(): np.ones(rows)}  # the product of the r so far
    caps: list[Floats] = []
    floors: list[Floats] = []
    reach = np.ones(rows)  # each row's expected hits when every size is one
    for tier in tiers:
        stage, cell, N, count = tier.place.stage, tier.cell, tier.N, len(tier.N)
        if stage.takes_all:
            continue
        row = spread(cell, np.arange(rows), count)
        kind, scale = _spacing(tier, reach[row])
        sampled = np.ones(count, bool) if tier.fractions is None else tier.fractions
        finite = np.isfinite(N) & (not stage.replace)
        kappa = np.where(finite, divide(N, N - 1), 1.0) * sampled
        # a = slope / size + offset
        slope, offset = kappa / scale, np.where(finite, -kappa / N, 0.0)
        cap = np.where(finite & sampled, N / scale, np.inf)
        fewest = {"count": 0.0, "total": 2.0}.get(kind, 0.0 if tier.place.phases else 1.0)
        floor = np.minimum(fewest / scale, cap) * sampled
        caps.append(cap[cell])
        floors.append(floor[cell])
        dial = len(dials)

        bounds = np.stack([values[row] for values in (*caps, *floors)], 1)
        groups, group = np.unique(bounds, axis=0, return_inverse=True)
        terms = {}
        for key, value in polynomial.items():
            for extended, factor in ((key, offset), ((*key, dial), slope)):
                terms[extended] = sums(group.ravel(), value[row] * factor * tier.H, len(groups))
        terms = {key: value for key, value in terms.items() if value.any()}
        parts.append(Part(groups[:, : dial + 1], groups[:, dial + 1 :], terms))

        per_a = 1 / tier.p - finite[cell]
        constant = cancel(1.0 * finite[cell], offset[cell] * per_a)
        grown = {(*key, dial): value * slope[cell] * per_a for key, value in polynomial.items()}
        grown |= {key: value * constant for key, value in polynomial.items()}
        polynomial = {key: value for key, value in grown.items() if value.any()}

        dials.append(_dial(tier, kind, scale, tier.stands_for * reach[row] * sampled, floor, cap))
        reach = reach * scale[cell] * tier.p
    if not dials:
        raise DesignError("plan: the design has no size to choose. Add a stage that samples.")
    return dials, parts


def _effective(dials: Sequence[Dial], caps: Floats, sizes: Floats) -> Floats:
    """The sizes at which the law above gives each stage's own variance, such as unequal groups'."""
    for k, dial in enumerate(dials[: caps.shape[1]]):
        stage, finite = dial.place.stage, np.isfinite(caps[:, k])
        if dial.kind == "count" and not (stage.simple or stage.replace):
            effective = stage.effective_size(caps[finite, k], sizes[:, finite, k])
            if effective is not None:
                sizes[:, finite, k] = effective
    return sizes


def evaluate(
    dials: Sequence[Dial], parts: Sequence[Part], sizes: Floats, smooth: bool = False
) -> Floats:
    """The variance for each row of `sizes`. A cell with too few units is taken whole.

    `smooth` keeps to the polynomial, as if units could be divided.
    """
    variance = np.zeros(len(sizes))
    if dials[0].slack is not None:
        sizes = np.column_stack([dials[0].slack(sizes[:, 0]), sizes[:, 1:]])
    for caps, floors, terms in parts:
        width = max(500_000 // caps.size, 1)
        for start in range(0, len(sizes), width):
            chunk = slice(start, start + width)
            bounded = sizes[chunk, None, : caps.shape[1]].clip(floors, caps)
            inverse = 1 / (bounded if smooth else _effective(dials, caps, bounded))
            for key, value in terms.items():
                variance[chunk] += inverse[:, :, list(key)].prod(2) @ value
    return variance


def coefficients(parts: Sequence[Part]) -> dict[tuple[int, ...], float]:
    """The polynomial where no cell runs out of units."""
    terms: dict[tuple[int, ...], float] = {}
    for part in parts:
        for key, value in part.terms.items():
            terms[key] = terms.get(key, 0.0) + float(value.sum())
    return terms


def without_negatives(parts: Sequence[Part]) -> tuple[list[Part], list[int]]:
    """The parts with negative estimates set to zero, and which dials had any."""
    kept, changed = [], []
    for dial, (caps, floors, terms) in enumerate(parts):
        own = [value for key, value in terms.items() if dial in key]
        usable = np.sum([np.zeros(len(caps)), *own], axis=0) >= 0
        kept.append(Part(caps, floors, {key: value * usable for key, value in terms.items()}))
        changed += [] if usable.all() else [dial]
    return kept, changed
