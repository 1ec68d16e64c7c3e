"""The exact variance of an estimated total, from a whole frame.

A nested stage adds the variance in each of its cells, times the expected squared weight of the
enclosing unit. A simple random subsample adds what follows from the earlier phase's moments.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arguments.variables import study_variable
from ..arrays import Floats, Ints, cancel, divide, owners, ranges, shared, sums
from ..display.plots import by_stage
from ..display.report import Facts, Report, number, percent, shares
from ..display.shown import Shown
from ..errors import DesignError, blame
from ..protocol.cells import copies
from ..protocol.rules import Rule, SharedTotal
from ..selection.checking import whole_frame
from ..selection.layout import Layout, empties, overlap
from ..selection.phases import latest
from ..selection.stage_frame import StageFrame, set_sizes
from ..variance.claims import design_claim
from .expected_hits import expected_hits


class Moments(Shown):
    """The exact moments of a design's estimated total.

    Attributes:
        expectation: its mean over all samples, which is the true total.
        variance: its variance.
        components: the variance that each stage adds.
        cv: the standard error as a fraction of the total.
        deff: the variance over that of an SRSWOR of the expected number of rows.
        notes: what they assume.

    >>> shops = {"floor": [100, 200, 300, 1000], "sales": [11, 20, 24, 245]}
    >>> round(sd.PPSWR(1, size="floor").moments(shops, "sales").variance)
    14248
    """

    def __init__(self, name: str, layout: Layout, y: Floats, components: list[float], rows: float):
        self._name, self._stages, self._rows = name, [place.label for place in layout], rows
        self.notes = tuple(design_claim(layout).caveats)
        self.expectation, self.components = float(y.sum()), tuple(components)
        self.variance = sum(components)
        self.cv = math.sqrt(self.variance) / abs(self.expectation) if self.expectation else math.nan
        simple = len(y) * (len(y) / rows - 1) * float(y.var(ddof=1)) if len(y) > 1 else 0.0
        self.deff = self.variance / simple if simple > 0 else math.nan

    def plot(self, ax: Any = None) -> Any:
        """Variance by stage, on matplotlib axes."""
        return by_stage(ax, f"Variance of the total of {self._name}", self._stages, self.components)

    def _report(self) -> Report:
        se = math.sqrt(self.variance)
        facts = [
            ("expectation", number(self.expectation, se)),
            ("standard error", f"{number(se, se)}  (CV {percent(self.cv)})"),
            (
                "design effect",
                f"{number(self.deff, digits=3)}  (at about {number(self._rows)} rows)",
            ),
        ]
        title = f"Exact moments of the estimated total of {self._name}"
        return Report(title, [Facts(facts), shares(self._stages, self.components)], self.notes)


class _Effect(NamedTuple):
    """What one step does, with a value for each row of the frame."""

    variance: Floats  # adds up to the step's component
    factor: Floats  # on the expected squared weight
    weight: Floats  # NaN where it is random
    cell: Ints  # -1 outside the step's branch
    n: Floats | None  # of each cell, if fixed
    simple: bool  # all the phases so far amount to an SRSWOR of each cell


def _no_closed_form(why: str) -> DesignError:
    return DesignError(
        f"the variance has no closed form here, because {why}. "
        "Use design.simulate(frame, y), or design.enumerate(frame) on a small frame."
    )


class _Chain:
    def __init__(self, layout: Layout, frames: list[StageFrame], y: Floats) -> None:
        self.layout, self.frames, self.y = layout, frames, y
        self.effects: list[_Effect] = []

    def factor(self, steps: tuple[int, ...], after: int = -1) -> Floats:
        factors = (self.effects[k].factor for k in steps if k > after)
        product: Floats = np.prod([np.ones(len(self.y)), *factors], axis=0)
        return product

    def earlier(self, frame: StageFrame) -> list[int]:
        place = frame.place
        return [p.number for p in self.layout[: place.number] if overlap(p.scope, place.scope)]

    def certain(self, steps: Sequence[int]) -> bool:
        """Whether these steps take every unit, exactly once."""
        once = not any(self.layout[k].stage.replace for k in steps)
        return once and all((self.effects[k].factor == 1).all() for k in steps)

    def emptying(self, frame: StageFrame) -> list[int]:
        """The finer steps that can take a unit away before this subsample reaches it."""
        place = frame.place
        finer = [k for k in self.earlier(frame) if k not in (*place.above, *place.phases)]
        levels = [self.layout[k] for k in place.phases]
        return [
            k
            for k in finer
            if not self.certain([k])
            and any(p.number < k and empties(self.layout[k], p) for p in levels)
        ]

    def splits_units(self, frame: StageFrame) -> bool:
        """Whether a branch or stratum cuts through the units of an earlier phase."""
        ours = frame.to_rows(np.arange(len(frame.cells.cell)), -1)
        for earlier in (self.frames[k] for k in frame.place.phases):
            theirs = earlier.to_rows(np.arange(count := len(earlier.cells.cell)), -1)
            if shared(theirs[theirs >= 0], ours[theirs >= 0], count) is None:
                return True
        return False

    def effect(self, frame: StageFrame) -> _Effect:
        place, stage = frame.place, frame.stage
        if stage.takes_all and place.phases:
            # It changes nothing, so later subsamples look past it to the phase before.
            ones = np.ones(len(self.y))
            return _Effect(0 * ones, ones, ones, np.full(len(ones), -1), None, True)
        bearing = [k for k in self.earlier(frame) if k not in place.within]
        if stage.takes_all or self.certain(bearing):
            if bearing and not stage.any_row_order and _heeds_order(frame, self.y):
                raise _no_closed_form("an earlier stage changes the order that it draws in")
            return self.nested(frame)
        if stage.pooled and place.above:
            raise _no_closed_form("it draws from a pool that is itself random")
        if not stage.simple or isinstance(stage.n, Rule):
            raise _no_closed_form("it is a subsample other than an SRSWOR of a given size")
        if self.splits_units(frame):
            raise _no_closed_form("a branch cuts through the units that it subsamples")
        for k in self.emptying(frame):
            raise _no_closed_form(f"stage {k + 1} can leave one of its units with no rows")
        return self.subsample(frame)

    def nested(self, frame: StageFrame) -> _Effect:
        cells, stage, outer = frame.cells, frame.stage, self.factor(frame.place.above)
        if isinstance(stage.n, Rule) and not self.certain(frame.place.above):
            weights = np.prod([self.effects[k].weight for k in frame.place.above], axis=0)
            if isinstance(stage.n, SharedTotal) or np.isnan(frame.of_cells(weights)).any():
                raise _no_closed_form("its sizes depend on the earlier draw")
            cells = frame.resized(weights=weights)
        if not stage.exact_weights:
            raise _no_closed_form("this scheme's weights are only approximately unbiased")
        found = stage.exact_moments(cells, frame.unit_totals(self.y))
        if found is None:
            raise _no_closed_form("this scheme supplies no exact moments")
        weight = np.full(len(cells.cell), np.nan) if found.weight is None else found.weight
        return _Effect(
            frame.on_one_row(found.variance * frame.of_cells(outer)),
            frame.to_rows(found.squared_weight, 1.0),
            frame.to_rows(weight, 1.0),
            frame.to_rows(cells.cell, -1),
            cells.n if stage.fixed_size else None,
            stage.simple,
        )

    def subsample(self, frame: StageFrame) -> _Effect:
        place, cells = frame.place, frame.cells
        chain = (*place.above, *place.phases)
        ours = frame.to_rows(cells.cell, -1)
        phases = dict(latest({k: self.effects[k].cell for k in place.phases}, ours))
        last = [self.effects[k] for k in phases]

        def variance(steps: list[int], scaled_by: tuple[int, ...]) -> Floats:
            parts = [self.effects[k].variance * self.factor(scaled_by, k) for k in steps]
            return cells.total(frame.unit_totals(np.sum([0 * self.y, *parts], axis=0)))

        finer = [k for k in self.earlier(frame) if k not in chain]
        within_units, z = variance(finer, chain), frame.unit_totals(self.y)
        R, outer = frame.of_units(self.factor(chain)), frame.of_cells(self.factor(place.above))
        n = _fixed_counts(last, list(phases.values()), ours, len(cells))
        if n is None:
            factor = _mean_inflation(frame, last, ours, frame.of_cells(self.factor(place.phases)))
            K = cells.counts
            S2 = divide(cells.total((z - (cells.total(z) / K)[cells.cell]) ** 2), K - 1)
            added = (factor - 1) * (cells.total(R) * S2 + within_units)
            by_row = frame.to_rows(factor[cells.cell], 1.0)
            weight = np.where(ours < 0, 1.0, np.nan)
            return _Effect(frame.on_one_row(added), by_row, weight, ours, None, False)

        # E[sum(u**2)] - E[sum(u)**2] / n, with the square completed to keep its digits.
        Z, inverse = cells.total(z), cells.total(1 / R)
        squares = cells.total(R * (z - (Z / inverse)[cells.cell] / R) ** 2)
        squares += cancel(1 / inverse, -outer / n) * Z**2 + within_units
        squares -= variance([*finer, *place.phases], place.above) / n
        m = frame.resized(population=n).n
        added = (n / m - 1) * divide(n, n - 1) * squares.clip(min=0)
        simple = len(last) == 1 and last[0].simple and len(cells) == last[0].cell.max() + 1
        by_row = frame.to_rows((n / m)[cells.cell], 1.0)
        return _Effect(frame.on_one_row(added), by_row, by_row, ours, m, simple)


def _heeds_order(frame: StageFrame, y: Floats) -> bool:
    """Whether the stage's variance changes when the frame's rows are shuffled."""
    rows = np.random.default_rng(0).permutation(len(y))
    record = frame.record.at(rows)
    shuffled = StageFrame(record, frame.place)
    ours = frame.stage.exact_moments(frame.cells, frame.unit_totals(y))
    theirs = frame.stage.exact_moments(shuffled.cells, shuffled.unit_totals(y[rows]))
    return bool(ours and theirs and not np.isclose(ours.variance.sum(), theirs.variance.sum()))


def _fixed_counts(last: list[_Effect], reached: list[Ints], ours: Ints, size: int) -> Floats | None:
    """How many units reach each of our cells, if those are made of whole cells of fixed size."""
    counts, covered = np.zeros(size), ours < 0
    for effect, own in zip(last, reached, strict=True):
        rows = effect.cell >= 0
        if (
            effect.n is None
            or (target := shared(effect.cell[rows], own[rows] + 1, len(effect.n))) is None
        ):
            return None
        counts, covered = counts + sums(target, effect.n, size + 1)[1:], covered | rows
    return counts if covered.all() else None


def _mean_inflation(frame: StageFrame, last: list[_Effect], ours: Ints, weight: Floats) -> Floats:
    """E[k**2 / m] / E[k], where an SRSWOR of n from N holds k of a cell's units; m stay."""
    from scipy.stats import hypergeom

    K, rows = frame.cells.counts, ours >= 0
    usable = len(last) == 1 and last[0].simple and last[0].cell[rows].min() >= 0
    inside = shared(ours[rows], last[0].cell[rows], len(K)) if usable else None
    if inside is None or last[0].n is None:
        raise _no_closed_form("the number of units that reach each of its cells is random")
    n = last[0].n[inside]
    N = (n * weight).round()
    low = np.maximum(1, n - (N - K)).astype(np.intp)
    lengths = np.minimum(K, n).astype(np.intp) - low + 1
    cell, k = owners(lengths), ranges(low, lengths)
    cases = copies(frame.cells, cell)
    cases.population, cases.provisional = k.astype(float), True
    set_sizes(frame.stage, cases)
    mass = k * hypergeom.pmf(k, N[cell].astype(np.intp), K[cell], n[cell].astype(np.intp))
    return 1 + sums(cell, mass * (k / cases.n - 1), len(K)) / sums(cell, mass, len(K))


def moments(layout: Layout, frame: Any, y: Any) -> Moments:
    frames = whole_frame(layout, frame)
    name, values = study_variable(frames[0].record.table, y)
    chain = _Chain(layout, frames, values)
    for frame in frames:
        with blame(frame.place.title):
            chain.effects.append(chain.effect(frame))
    components = [float(effect.variance.sum()) for effect in chain.effects]
    rows = float(expected_hits(frames, len(values))[-1].sum())
    return Moments(name, layout, values, components, rows)
