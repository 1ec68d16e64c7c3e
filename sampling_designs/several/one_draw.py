"""The covariance of two samples that come from one draw.

What each drew for itself afterwards is independent of the other. So the covariance is the variance
form of the selections that they share, with one sample's score on each side of it.

Simple random subsamples are the exception, as those of a split are not independent. Say that of a
cell's n units, A kept n_A and B kept n_B, and m are in both. Those m are a simple random sample of
the n. From them alone, with x and y the units' weighted totals in the shared draw,

    covariance = the shared stages' terms, in the form of the draw followed by an SRSWOR of m
               + n (n m / (n_A n_B) - 1) s_xy

Both parts are made of differences, and both are exactly unbiased. A cell with m < 2 has no s_xy,
and its units are matched instead, as in `matched.py`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, combine, divide, firsts, shared, spread, tally
from ..forms.form import Form
from ..forms.partitions import Lattice
from ..forms.sparse import between_groups, scaled_rows
from ..forms.strips import Either, Strip
from ..forms.terms import Blocks, grain_of
from ..lineage.chances import Chances, Source, unit_of_rows
from ..notes import Kind, fixed
from ..protocol.second_moment import SecondMoment
from ..selection.record import Selection, let_through, present
from ..tables.table import Table
from ..variance.by_form import ByForm
from ..variance.claims import Claim
from ..variance.kinds import NonNegative
from ..variance.recursion import Level
from ..variance.tiers import standing
from .bridges import Bridge, Pier, Span, on_form_rows, part_of
from .matched import KEPT_APART, Units, matched_span, pairs_of, positions
from .moving import FEW
from .unit_totals import added_up

_FEW_IN_COMMON = Kind(
    "in {cells:#cell}, two subsamples have fewer than two units in common, so their covariance "
    "there is that of matched units"
)
_EMPTIED = fixed("some subsampled units have no rows, so the number in both samples is estimated")
_OTHER_STRATA = fixed("strata were merged in only one of two samples that share a draw")
#: Of two samples' kinds of variance, the later here is that of their covariance.
_PREFERRED = "ultimate_cluster", "unbiased", "nonnegative"


class _Kept(NamedTuple):
    """One sample's own simple random subsamples of one unit, in the same cells, taken as one."""

    source: Source  # the first of them
    last: Selection  # with the `population` that the first had, and the product of their weights

    @property
    def unit(self) -> Ints:
        return unit_of_rows(self.last)


def one_draw(a: ByForm, b: ByForm, count: int) -> Bridge:
    """The bridge between two samples whose first `count` selections are the same."""
    return _Pair(a, b, count).bridge()


def counts_overlap(a: ByForm, b: ByForm, count: int, sources: tuple[int, int]) -> bool:
    """Whether `one_draw` counts the units that these two subsamples share, whatever chose them."""
    pair = _Pair(a, b, count)
    return all(
        kept is not None
        and own.equal_or_independent
        and kept.source.number in (own.number, *own.phases)
        for sample, kept, k in zip((a, b), pair.kept, sources, strict=True)
        for own in [sample.chances.sources[k]]
    ) and (_Overlap(pair).other is not None)


def _own_subsamples(sample: ByForm, count: int) -> _Kept | None:
    """The subsamples that come first among a sample's own selections, if there are any."""
    kept = None
    for source, own in sample.chances.done[count:]:
        is_split = any(
            call.name == "split" and call.first + 1 == source.ordinal
            for step in sample.lineage.steps
            for call in step.calls
        )
        if not (source.equal_or_independent and (source.phases or is_split)) or source.replace:
            break
        if kept is None:
            kept = _Kept(source, own)
            continue
        rows = np.flatnonzero(own.reached())
        unit, earlier = unit_of_rows(own)[rows], kept.unit[rows]
        cell = shared(own.cell[unit], kept.last.cell[earlier], len(own.n))
        same_units = kept.source.number in source.phases and source.scope == kept.source.scope
        seen = present(own) > 0
        if not same_units or cell is None or (own.population != kept.last.n[cell])[seen].any():
            break
        weight = own.weight * spread(unit, kept.last.weight[earlier], len(own.cell))
        population = np.where(seen, kept.last.population[cell], own.population)
        kept = _Kept(kept.source, own._replace(weight=weight, population=population))
    return kept


def _in_common(
    a: tuple[Source, Selection], b: tuple[Source, Selection]
) -> tuple[Source, Selection]:
    """A selection that two samples share, as their covariance takes it.

    Each may have its own estimate of a unit's chance p of responding. The geometric mean of their
    1 - p keeps that term a square in the variance of a difference.
    """
    (source, ours), (_, theirs) = a, b
    if source.is_response and ours is not theirs:
        unsampled = np.sqrt(ours.form.diagonal * theirs.form.diagonal)
        return source, ours._replace(form=SecondMoment(unsampled), weight=1 / (1 - unsampled))
    # If only one has merged its strata, the finer ones give the smaller covariance.
    return a if len(ours.n) >= len(theirs.n) else b


class _Pair:
    """Two samples' rows end to end, grouped into atoms: the finest units that they share."""

    def __init__(self, a: ByForm, b: ByForm, count: int) -> None:
        self.samples, self.count = (a, b), count
        self.ends = slice(len(a.chances)), slice(len(a.chances), None)
        self.rows = len(a.chances) + len(b.chances)
        both = list(zip(a.chances.done[:count], b.chances.done[:count], strict=True))
        self.shared = [_in_common(*own) for own in both]
        self.kind = type(max(a, b, key=lambda own: _PREFERRED.index(own.name)))
        self.units = [
            np.concatenate([unit_of_rows(own.chances.selections[k]) for own in self.samples])
            for k in range(count)
        ]
        self.kept = [_own_subsamples(own, count) for own in self.samples]
        self.factors: Floats = np.ones(self.rows)
        self.claim = Claim()
        if not all(np.array_equal(ours.cell, theirs.cell) for (_, ours), (_, theirs) in both):
            self.claim = self.claim.also(_OTHER_STRATA)

    def _codes(self, numbers: Sequence[int]) -> list[Codes]:
        return [Codes(self.units[k] + 1, len(self.shared[k][1].cell) + 1) for k in numbers]

    def bridge(self) -> Bridge:
        if not any(self.kept):
            atoms = combine(self._codes(range(self.count)), self.rows)
            return Bridge(list(self._shared_spans(self._on(atoms), atoms, self.kind)), self.claim)
        spans = list(_Overlap(self).spans())
        return Bridge(spans, self.claim)

    def _on(self, atoms: Codes) -> Chances:
        """The shared selections, with one row for each atom."""
        first = firsts(*atoms)
        sources, selections = zip(*self.shared, strict=True)
        own = (
            s._replace(unit=u[first], row_weight=None)
            for s, u in zip(selections, self.units, strict=True)
        )
        return Chances(sources, tuple(own), Table({}, atoms.size))

    def _shared_spans(self, chances: Chances, atoms: Codes, kind: type[ByForm]) -> Iterator[Span]:
        """The shared selections' terms. Each run of them has one score in each sample."""

        def parts(k: int) -> tuple[int, ...]:
            return tuple(part_of(own, k).first for own in self.samples)

        for _, run in groupby(range(self.count), parts):
            numbers = list(run)
            for form, sign in kind.terms(chances, range(numbers[0], numbers[-1] + 1)):
                yield Span(*self.piers(atoms, numbers[0]), partial(_bilinear, form, sign))

    def piers(self, atoms: Codes, source: int) -> tuple[Pier, Pier]:
        left, right = (
            Pier(part_of(own, source), Strip(self.factors[at], Codes(atoms.codes[at], atoms.size)))
            for own, at in zip(self.samples, self.ends, strict=True)
        )
        return left, right


class _Overlap:
    """The units that two samples both kept, when one or both have subsampled the shared draw.

    Units and cells are numbered as in the `reference`, which is the first sample that subsampled.
    """

    def __init__(self, pair: _Pair) -> None:
        self._pair, self._side = pair, 0 if pair.kept[0] else 1
        reference = pair.kept[self._side]
        assert reference is not None
        self.source, self.reference = reference
        self._atoms = pair._codes(range(pair.count))
        if self.source.phases:
            self.link = combine(pair._codes([*self.source.above, *self.source.phases]), pair.rows)
        else:  # a split of units that no stage selected, which only their rows tell apart
            places = np.concatenate([on_form_rows(own, positions) for own in pair.samples])
            self._atoms.append(Codes(places, int(places.max()) + 1))
            self.link = combine(self._atoms, pair.rows)

        # Each row's unit in the reference: -1 if it is passed over, and -2 if it was left out.
        own, links = pair.ends[self._side], self.link.codes
        self.unit = (spread(links[own], reference.unit + 2, self.link.size) - 2)[links]
        self.unit[own] = reference.unit
        self._count_units(pair.kept[1 - self._side])

    def _count_units(self, other: _Kept | None) -> None:
        """n, n_A, n_B and m for each cell, and the weight that each row had from its subsamples."""
        pair, reference, theirs = self._pair, self.reference, self._pair.ends[1 - self._side]
        cells, seen = len(reference.n), tally(self.unit[self.unit >= 0], len(reference.cell)) > 0
        self.n, self.kept_by_other = reference.population, reference.population
        self.weight = np.append(reference.weight, [1.0, 1.0])[self.unit]
        self.weight[theirs] = 1.0
        self.common, unseen = seen, divide(reference.n, present(reference), 1.0)
        self.other = other if other is not None and self._has_the_same_cells(other) else None
        if self.other is not None:
            last, rows = self.other.last, (self.other.unit >= 0) & (self.unit[theirs] >= 0)
            unit, their_cell = self.unit[theirs][rows], last.cell[self.other.unit[rows]]
            self.common = tally(unit, len(seen)) > 0
            self.kept_by_other = spread(reference.cell[unit], 1.0 * last.n[their_cell], cells)
            their_unseen = divide(last.n, present(last), 1.0)[their_cell]
            unseen = unseen * spread(reference.cell[unit], their_unseen, cells)
            self.weight[theirs] = last.lift(last.weight, 1.0)
        found = tally(reference.cell[self.common], cells)
        self.m = np.minimum((found * unseen).round(), reference.n).astype(np.intp)
        if self.other is None:
            self.m = reference.n
        elif (self.m != found).any():
            pair.claim = pair.claim.also(_EMPTIED)

    def _has_the_same_cells(self, other: _Kept) -> bool:
        """If not, the other's subsamples are independent of these, like any later stage."""
        unit = self.unit[self._pair.ends[1 - self._side]]
        rows = (other.unit >= 0) & (unit >= 0)
        ours, theirs = self.reference.cell[unit[rows]], other.last.cell[other.unit[rows]]
        return (
            (other.source.unit, other.source.scope) == (self.source.unit, self.source.scope)
            and shared(ours, theirs, len(self.reference.n)) is not None
            and np.array_equal(self.reference.population[ours], other.last.population[theirs])
        )

    def spans(self) -> Iterator[Span]:
        pair, reference = self._pair, self.reference
        cell = np.append(reference.cell, [len(self.m)] * 2)[self.unit]
        matched = self._too_few_in_common(cell)
        if matched.any():
            yield from self._matched_spans(matched)
        in_both = np.append(self.common, [False, False])[self.unit] & ~matched
        scale = np.append(divide(self.n, self.m), 0.0)[cell]
        pair.factors = np.where(in_both, scale / self.weight, 1.0 * (matched | (self.unit == -1)))

        # The rows that count for nothing, and those that were matched, pass over these stages.
        idle = pair.factors == 0
        for k, (source, _) in enumerate(pair.shared):
            inside = k in self.source.phases or set(source.above) & set(self.source.phases)
            pair.units[k] = np.where(idle | (matched & bool(inside)), -1, pair.units[k])
        unit = np.where(in_both, self.unit, -1)
        codes = [*pair._codes(range(pair.count)), Codes(unit + 1, len(reference.cell) + 1)]
        atoms = combine(codes, pair.rows)
        common = self._as_a_subsample(unit[firsts(*atoms)])
        own = pair._on(atoms)
        chances = Chances((*own.sources, self.source), (*own.selections, common), own.table)

        kind = pair.kind
        shortfalls, _ = standing(chances.done, False)
        yield from pair._shared_spans(
            chances, atoms, NonNegative if kind.is_recursion and not shortfalls else kind
        )
        if self.other is not None and in_both.any():
            yield Span(
                *pair.piers(atoms, pair.count), partial(_bilinear, self._own_form(common), 1.0)
            )

    def _as_a_subsample(self, unit: Ints) -> Selection:
        """The units in both, as a simple random sample of m in each cell that has two or more."""
        cell, m = self.reference.cell, np.maximum(self.m, 1)
        unsampled = np.where(m > 1, 1 - m / self.n, 0.0)
        return Selection(
            unit=unit,
            cell=cell,
            n=m,
            population=np.where(m > 1, self.n, m),
            weight=np.where(m > 1, self.n / m, 1.0)[cell],
            form=SecondMoment.about_mean(cell, m, unsampled),
        )

    def _own_form(self, common: Selection) -> Form:
        """n (n m / (n_A n_B) - 1) s_xy, for totals that have been multiplied by n / m."""
        n, m = self.n, self.m
        kappa = n * (divide(n * m, self.reference.n * self.kept_by_other, 1.0) - 1)
        factor = np.where(m > 1, kappa * m / n**2, 0.0)
        form = SecondMoment.about_mean(common.cell, common.n, factor)
        # One more unit, in a cell of its own, holds the atoms that are passed over.
        assert common.unit is not None and form.constant is not None
        form = SecondMoment(np.append(form.diagonal, 0.0), np.append(form.constant, 0.0))
        lattice, cell = Lattice(len(common.unit)), np.append(common.cell, len(n))
        level = Level(lattice, common.unit % len(cell), Codes(cell, len(n) + 1))
        return Form(lattice, level.lifted(form))

    def _too_few_in_common(self, cell: Ints) -> Flags:
        """The rows of the cells with m < 2, and all that share an earlier cell with them."""
        pair = self._pair
        few = (self.m < 2) & (self.m < self.n) & (self.reference.n > 0)
        if not few.any():
            return np.zeros(pair.rows, bool)
        apart = [KEPT_APART] * bool((self.m[few] == 0).any())
        pair.claim = pair.claim.also(
            *([_FEW_IN_COMMON(cells=int(few.sum()))] * bool(self.m.any())), *apart
        )
        rows = np.append(few, False)[cell]
        earlier = [
            Codes(np.append(own.cell, len(own.n))[pair.units[k]], len(own.n) + 1)
            for k in self.source.phases
            for own in [pair.shared[k][1]]
        ]
        while True:
            wider = rows.copy()
            for codes, size in (*earlier, Codes(cell, len(few) + 1)):
                wider |= (tally(codes[wider], size) > 0)[codes] & (codes < size - 1)
            if wider.sum() == rows.sum():
                return np.asarray(rows | (self.unit == -2) & (not earlier))
            rows = wider

    def _matched_spans(self, rows: Flags) -> Iterator[Span]:
        """The matched rule in these rows, for what the stages around them leave of it."""
        pair = self._pair
        if not self.source.phases:  # they count as independent subsamples
            return
        kept = [self.reference, self.other.last if self.other else None][:: 1 - 2 * self._side]
        sides, keys = [], []
        for sample, own, at in zip(pair.samples, kept, pair.ends, strict=True):
            tier = [sample.chances.selections[k] for k in self.source.phases]
            last: Selection = own or tier[-1]
            unit = np.where(rows[at], unit_of_rows(last), -1)
            inside = np.flatnonzero(unit >= 0)
            pi = np.prod([let_through(s).clip(0, 1) for s in tier], axis=0)
            pi = spread(unit[inside], pi[inside], len(last.cell)) / (last.weight if own else 1.0)
            share = divide(1.0, present(last))
            sides.append(Units(unit, last.cell, share, pi, self.source.phases[0]))
            key = spread(unit[inside], self.link.codes[at][inside] + 1, len(last.cell)) - 1
            keys.append(Codes(key % (self.link.size + 1), self.link.size + 1))
        i, j = pairs_of(*keys)
        around = [let_through(pair.samples[0].chances.selections[k]) for k in self.source.within]
        unit = sides[0].unit
        through = np.prod([np.ones(len(unit)), *around], axis=0)
        discount = spread(unit[unit >= 0], through[unit >= 0], len(sides[0].cell))
        if len(i):
            yield matched_span(
                pair.samples[0], sides[0], pair.samples[1], sides[1], (i, j), discount[i]
            )


def _bilinear(form: Form, sign: float, X: Either, Y: Either) -> Iterator[tuple[Either, Either]]:
    """The `Kernel` of a form. A few columns are worked out to full precision."""
    if all(isinstance(own, np.ndarray) and own.shape[1] <= FEW for own in (X, Y)):
        each = [form(x, None, y)[0] for x, y in product(X.T, Y.T)]
        yield sign * np.eye(X.shape[1]), np.reshape(each, (X.shape[1], Y.shape[1]))
        return
    rows = form.lattice.rows
    known = {rows: (X, Y)}  # each term adds up the coarsest totals that can serve
    for term in sorted(form.matrix, key=lambda term: -term.on.size):
        finer = next(on for on in reversed(known) if grain_of(term).contains(on))
        left, right = known[finer]
        scale = term.scale if isinstance(term, Blocks) else None
        if scale is not None:
            left, right = (
                scaled_rows(own, scale.on.lift(scale.values, finer)) for own in (left, right)
            )
        if term.on is not finer:
            groups = Codes(term.on.over(finer), term.on.size)
            left, right = added_up(left, groups), added_up(right, groups)
        if scale is None:
            known[term.on] = left, right
        yield left, between_groups(term._replace(value=sign * term.value), right)
