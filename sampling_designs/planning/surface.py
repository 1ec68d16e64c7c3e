"""A nested design's variance as a function of its stage sizes, from a frame or a pilot.

In a cell of N units with one-draw probabilities p, let H = sum(z**2 / p) - Z**2. A sample of n has
variance a H, and multiplies the variance inside a unit by r:

    with replacement       a = 1 / n                    r = a / p
    without replacement    a = (N / n - 1) / (N - 1)    r = a / p + 1 - a

Both are linear in 1 / n, so the chain's variance is a polynomial in the reciprocals of its sizes.
From a pilot, the recursion estimates each H without bias: this gives Roy's a, b and c.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, cancel, divide, spread, sums
from ..core.arranging import arrange
from ..core.cells import Cells
from ..core.drawing import Survey
from ..core.layout import Layout, Place
from ..core.record import Record
from ..core.sizes import Allocation, SelfWeighting
from ..errors import DesignError
from ..estimation.estimator import Estimator, by_domain
from ..moments.form import SecondMoment
from ..moments.recursion import Level, Link, share
from ..moments.terms import merged


class Tier(NamedTuple):
    """One step's facts. Arrays have one value a cell, but for `cell` and `p`, which go by row."""

    place: Place
    cell: Ints
    p: Floats
    N: Floats  # NaN if unknown
    H: Floats  # times `stands_for`
    stands_for: Floats  # how many of the population's cells
    fractions: Flags | None
    allocation: Floats | None  # shares of a total


class Dial(NamedTuple):
    """A size that can be chosen."""

    place: Place
    kind: str  # "count", "total", "fraction" or "rate"
    step: float
    least: float
    most: float
    shortest: float  # past this size some cell is taken whole
    units: float  # selected, per unit of the product of the sizes so far


class Part(NamedTuple):
    """One stage's variance in groups of cells that run out of units at the same sizes."""

    caps: Floats  # group by dial
    terms: dict[tuple[int, ...], Floats]  # the dials divided by -> a coefficient for each group


def check_nested(layout: Layout) -> None:
    for place in layout:
        stage, why = place.stage, None
        simple = stage.simple and all(layout[k].stage.simple for k in place.phases)
        if place.scope:
            why = "it is in a Stratified; plan each branch on its own rows"
        elif (stage.pooled and place.above) or not stage.fixed_size or not stage.draws:
            why = "it is not a draw of fixed size inside each unit"
        elif place.phases and not (simple and (stage.follows or stage.fraction or stage.takes_all)):
            why = "it is a subsample other than a fraction of an SRSWOR"
        elif place.phases and place.phases[-1] != place.number - 1:
            why = "finer stages come before this subsample"
        elif isinstance(stage.n, Allocation) and place.layer:
            why = "its sizes depend on the earlier draw"
        if why:
            raise DesignError(
                f"{place.title}: the variance has no simple form in the sizes, because {why}. "
                "Compare candidate designs with design.moments() or sd.compare()."
            )


def frame_tiers(surveys: Sequence[Survey], y: Floats) -> Iterator[Tier]:
    for place, (cells, _), _, _ in surveys:
        p, z = place.stage.shares(cells), cells._summed(y)
        p = (1 / cells.counts)[cells.cell] if p is None else p
        H = cells.total(p * (z / p - cells.total(z)[cells.cell]) ** 2)
        unit, rule = cells._unit_of_rows(), place.stage.n
        claims = np.maximum(rule.claims(cells), 1e-9) if isinstance(rule, Allocation) else None
        p = p if unit is None else p[unit]
        yield Tier(
            place,
            cells._cell_of_rows(),
            p,
            cells.population,
            H,
            np.ones(len(H)),
            place.stage.fractions(cells),
            claims,
        )


def pilot_tiers(record: Record, y: Floats) -> Iterator[Tier]:
    earlier = np.ones(len(record))
    for place, step in record.done:
        later, size = Estimator(record.done[place.number + 1 :], len(record)), len(step.n)
        if step.lonely is not None and step.lonely.any():
            raise DesignError(
                f"{place.title}: the pilot has a cell with one unit out of several, so its "
                "variance cannot be split by stage. Take at least two units from every cell."
            )
        cell = step.lift(step.cell, 0)
        p = step.columns.get("probability", 1 / (step.weight * step.n[step.cell]))
        # 1 / (w p) on the diagonal estimates sum(z**2 / p), and M estimates Z**2.
        level = Level(later.lattice, step.unit, Codes(step.cell, size))
        squares = SecondMoment(1 / (step.weight * p), -np.ones(size))
        link = Link(merged([*level.lifted(step.form), *level.lifted(squares)]), level.cells)
        matrix = share(later.lattice, link, later.matrix)
        quadratic, partition, ids = by_domain(later.lattice, matrix, Codes(cell, size))
        stands_for = spread(cell, earlier, size)
        H = divide(spread(ids, quadratic(record.weights * y, partition), size), stands_for)
        cells: Cells = arrange(record, place, ordered=False).cells
        fractions = place.stage.fractions(cells)
        if fractions is not None:
            fractions = spread(cell, fractions[cells._cell_of_rows()], size)
        claims = 1.0 * step.n if isinstance(place.stage.n, Allocation) else None
        yield Tier(
            place, cell, step.lift(p, 1.0), step.population, H, stands_for, fractions, claims
        )
        earlier = earlier * step.lift(step.weight, 1.0)


def _spacing(tier: Tier, reach: Floats) -> tuple[str, Floats]:
    """What the stage's size means, and each cell's n for a size of one."""
    kind, scale = "count", np.ones(len(tier.N))
    if tier.allocation is not None:
        kind, scale = "total", tier.allocation / tier.allocation.sum()
    elif isinstance(tier.place.stage.n, SelfWeighting):
        kind, scale = "rate", divide(tier.N, reach, 1.0)
    elif tier.fractions is not None:
        kind, scale = "fraction", tier.N
    if np.isnan(scale).any():
        raise DesignError(f"{tier.place.title}: to plan a fraction, the pilot needs population=.")
    return kind, scale


def surface(tiers: Sequence[Tier]) -> tuple[list[Dial], list[Part]]:
    dials: list[Dial] = []
    parts: list[Part] = []
    rows = len(tiers[0].cell)
    polynomial: dict[tuple[int, ...], Floats] = {(): np.ones(rows)}  # the product of the r so far
    caps: list[Floats] = []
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
        caps.append(cap[cell])
        dial = len(dials)

        groups, group = np.unique(np.stack([c[row] for c in caps], 1), axis=0, return_inverse=True)
        terms = {}
        for key, value in polynomial.items():
            for extended, factor in ((key, offset), ((*key, dial), slope)):
                terms[extended] = sums(group.ravel(), value[row] * factor * tier.H, len(groups))
        parts.append(Part(groups, {key: value for key, value in terms.items() if value.any()}))

        per_a = 1 / tier.p - finite[cell]
        constant = cancel(1.0 * finite[cell], offset[cell] * per_a)
        grown = {(*key, dial): value * slope[cell] * per_a for key, value in polynomial.items()}
        grown |= {key: value * constant for key, value in polynomial.items()}
        polynomial = {key: value for key, value in grown.items() if value.any()}

        weight = tier.stands_for * reach[row] * sampled
        units = float(weight @ scale)
        step, least = 1.0, float(count if kind == "total" else 1)
        if kind in ("fraction", "rate"):  # in hundredths of a unit, from one unit a cell up
            mean = units / weight.sum() if units else 1.0
            step = min(10.0 ** np.floor(np.log10(0.01 / mean)), 0.001)
            least = step if tier.place.phases else 1 / mean
        limited = cap[sampled] if sampled.any() else np.ones(1)
        most = (
            min(limited.max(), np.nansum(N)) if kind == "total" and finite.all() else limited.max()
        )
        dials.append(Dial(tier.place, kind, step, least, float(most), float(limited.min()), units))
        reach = reach * scale[cell] * tier.p
    if not dials:
        raise DesignError("plan: the design has no size to choose. Add a stage that samples.")
    return dials, parts


def evaluate(parts: Sequence[Part], sizes: Floats) -> Floats:
    """The variance for each row of `sizes`. A cell with too few units is taken whole."""
    variance = np.zeros(len(sizes))
    for caps, terms in parts:
        width = max(500_000 // caps.size, 1)
        for start in range(0, len(sizes), width):
            chunk = slice(start, start + width)
            inverse = 1 / np.minimum(sizes[chunk, None, : caps.shape[1]], caps)
            for key, coefficients in terms.items():
                variance[chunk] += inverse[:, :, list(key)].prod(2) @ coefficients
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
    for dial, (caps, terms) in enumerate(parts):
        own = [value for key, value in terms.items() if dial in key]
        usable = np.sum([np.zeros(len(caps)), *own], axis=0) >= 0
        kept.append(Part(caps, {key: value * usable for key, value in terms.items()}))
        changed += [] if usable.all() else [dial]
    return kept, changed
