"""A variance estimator that is a sum of squares, and exactly unbiased where `tiers.py` says so.

Unbiasedness fixes a form's entries between different units, but not its diagonal. It is the sum of
one term a stage, built in two steps.

Within a tier, carry pairs. A stage's own estimator is a sum of squares (see `pair_form.py`). For
each later subsample t, multiply a pair's square by M_t,ij w_ti w_tj, and a single square by w_ti.
Each factor has expectation 1, and none is negative.

Between tiers, use Raj's rule: v = (the outer tier's estimator) + sum(w_i v_i). On weighted values
that divides an inner term by the outer weights. Inside a hit, it drops the term.

Where a condition fails, the term is the stage's own estimator on the final weighted values, with
emptied units as zeros. By Jensen's inequality, that never understates on average. A variance
from residuals would lose its balance that way, so `refitting.py` fits it again instead.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from functools import cached_property, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array, Codes, Flags, Floats, Ints, divide, spread, sums, varies
from ..forms.form import Form
from ..forms.partitions import Lattice, Partition
from ..forms.roots import Root, root_of_differences, side_by_side
from ..forms.terms import Blocks, Matrix, Pairs, Term, merged, negated, product
from ..lineage.chances import Done, Source
from ..protocol.second_moment import SecondMoment, joined, own_entries, scaled
from ..selection.record import Selection
from .lonely import lonely_cells, multiples
from .pair_form import PairForm, links_of, pair_form
from .recursion import Level
from .refitting import is_of_residuals, refitted
from .repairs import LonelyStage, RepairedForm
from .scores import Score
from .tiers import Role, could_leave_out, has_empty_units, role_of

#: The share of an inner term that an enclosing stage leaves to be counted, for each of its units.
Discount: TypeAlias = Callable[[Source, Selection], Floats]


def raj(source: Source, selection: Selection) -> Floats:
    """Raj's `Discount`: the factor on the variance inside each unit of an enclosing stage.

    His rule counts it w times, and the weighted values already count it w**2 times, so the factor
    is 1 / w. With replacement it is M_kk, which is 0 for independent draws: the variance between
    hits already includes all that happens inside them.
    """
    if not source.replace:
        if selection.lonely is not None and source.lonely == "certainty":
            return np.where(selection.lonely, 1.0, divide(1.0, selection.weight))
        return divide(1.0, selection.weight)
    kept = 1 - own_entries(selection.form, selection.cell)
    return np.where(kept > 1e-12, kept, 0.0)


class Squares(NamedTuple):
    """A part of the form that is plainly a sum of squares.

    `null` is given for a part made of pairs: each adds -value v_i v_j (u_i / v_i - u_j / v_j)**2.
    """

    matrix: Matrix  # its terms
    null: Floats | None = None  # v, for each group that the pairs join


class NonNegativeForm(RepairedForm):
    """The non-negative variance form of the consecutive stages `done`, on so many `rows`.

    Parameters
    ----------
    samples : Codes, optional
        Each row's sample, where the rows are a batch of many.
    discount : Discount
        How much of an inner stage's term counts. By default, Raj's rule.
    carry : bool
        Whether to carry pairs through later subsamples. If not, each term is the stage's own
        estimator on the final weighted values, which errs upwards.
    terms_of : container of int, optional
        The stages that give a term. By default, all do.
    """

    def __init__(
        self,
        done: Done,
        rows: int,
        samples: Codes | None = None,
        discount: Discount = raj,
        carry: bool = True,
        terms_of: Container[int] | None = None,
    ) -> None:
        lattice = Lattice(rows)
        random = [(source, selection) for source, selection in done if selection.random().any()]
        levels = {p.number: _level(lattice, s) for p, s in reversed(done) if could_leave_out(s, p)}
        each_sample = None if samples is None else lattice.add(samples)[0]
        self._terms = []
        for source, selection in random:
            if terms_of is not None and source.number not in terms_of:
                continue
            role = role_of(done, source)
            role = role._replace(carried=role.carried and carry)
            self._terms.append(
                _Term(lattice, levels, each_sample, source, selection, role, discount)
            )
        super().__init__(
            lattice, merged(term for own in self._terms for term in own.in_cells(None))
        )
        self.repair_lonely(
            LonelyStage(
                source=own.source,
                selection=own.selection,
                needed=own.needed(),
                discount=own.discount,
                in_cells=own.in_cells,
            )
            for own in self._terms
        )

    def root(self, narrowest: bool = False) -> Root:
        """A square root, part by part. Each is a sum of squares, and needs no eigenvectors."""
        if narrowest and self.matrix:
            return super().root(narrowest)
        roots, rows = [], self.lattice.rows
        for matrix, null in self._squares():
            if null is not None and isinstance(pairs := matrix[0], Pairs):
                roots.append(root_of_differences(rows, pairs, null))
            else:
                roots.append(Form(self.lattice, matrix).root())
        return side_by_side(roots) if roots else Root(0, lambda _: np.zeros(rows.size))

    def _squares(self) -> list[Squares]:
        """The whole form as sums of squares, stage by stage, with the `lonely=` rules applied."""
        parts, repairs = [], {repair.source.number: repair for repair in self.repairs}
        for own in self._terms:
            if (repair := repairs.get(own.source.number)) is None:
                parts += own.squares(None)
                continue
            times = multiples(
                own.selection, repair.averaged, Score(np.zeros(self.lattice.rows.size))
            )[0]
            others = ~lonely_cells(own.selection)
            parts += own.squares(others * (1 + times * repair.averaged))
            parts += [] if repair.averaged else [Squares(repair.form.matrix)]
        return [part for part in parts if part.matrix]


def _level(lattice: Lattice, selection: Selection) -> Level:
    """A stage's units and cells, as partitions of the rows.

    The rows outside the stage's branch make one more unit, in a cell of its own.
    """
    if selection.unit is None:
        return Level(lattice, None, Codes(selection.cell, len(selection.n)))
    unit, size = selection.units()
    cell = np.append(selection.cell, len(selection.n))[:size]
    return Level(lattice, unit, Codes(cell, len(selection.n) + 1))


def _lifted(level: Level, selection: Selection, form: SecondMoment) -> Matrix:
    """A `form` between the stage's units, as a matrix on the rows; zero outside its branch."""
    if selection.unit is not None and selection.unit.min() < 0:
        form = joined([form, SecondMoment(np.zeros(1))], [len(selection.n), 1])
    return level.lifted(form)


class _Term:
    """One stage's term of the non-negative form: its own sum of squares, discounted and carried.

    `levels` has every random stage's partitions by number, and `role` says which stages enclose
    this one and which subsample it. The term is zero between its groups, which are the stage's
    cells, taken apart for each sample of a batch.
    """

    def __init__(
        self,
        lattice: Lattice,
        levels: Mapping[int, Level],
        samples: Partition | None,
        source: Source,
        selection: Selection,
        role: Role,
        discount: Discount,
    ) -> None:
        self.source, self.selection, self._role = source, selection, role
        self._lattice, self._levels, self._level = lattice, levels, levels[source.number]
        self._later = [(p, s) for p, s in role.later if p.number in levels]
        self._samples = samples
        # Samples of a batch can share a cell, and must not be linked through it.
        self._groups = (
            self._level.cells if samples is None else lattice.meet(self._level.cells, samples)
        )
        row = self._groups.a_row
        self._cell = _at(selection, selection.cell, row, -1)
        self._share = np.ones(self._groups.size)
        for outer, theirs in role.outer:
            share = _at(theirs, discount(outer, theirs), row, 1.0)
            if source.is_dropout:  # these act on all of a unit's hits at once
                cells = Codes(self._groups.over(lattice.rows), self._groups.size)
                share = np.where(varies(cells, theirs.units().codes), 1.0, share)
            self._share *= share

    def discount(self) -> Floats:
        """By row: the share of this stage's variance that the enclosing tiers leave to it."""
        return self._groups.lift(self._share, self._lattice.rows)

    def needed(self) -> Flags | None:
        """The rows of lonely units whose term is not discounted to zero; None if there are none."""
        if self.selection.lonely is None:
            return None
        rows = self.selection.lift(self.selection.lonely, False) & (self.discount() != 0)
        return rows if rows.any() else None

    def in_cells(self, cells: Array | None) -> Matrix:
        """What `squares` gives, as one matrix."""
        return merged(term for part in self.squares(cells) for term in part.matrix)

    def squares(self, cells: Array | None) -> list[Squares]:
        """The term as sums of squares. Each cell's part is multiplied by its entry in `cells`.

        Its pairs are carried through later subsamples where that is possible. Otherwise it is the
        stage's own estimator, fitted again or with its diagonal raised if need be. With `cells`
        None, each counts once.
        """
        share = self._share if cells is None else self._share * np.append(cells, 0)[self._cell]
        if not share.any():
            return []
        if self._later and self._role.carried and self._links is not None:
            return self._carried(share)
        form = self.selection.form
        if self._can_be_refitted():
            form = refitted(self.selection, self._later_weights())
        elif not self.source.sum_of_squares:
            form = form._replace(diagonal=form.diagonal + self._pairs.raised)
        return [Squares(self._scaled(form, share))]

    def _can_be_refitted(self) -> bool:
        """Whether its variance is from residuals, and later subsamples kept its units whole."""
        if not (self._later and self._role.whole and is_of_residuals(self.selection)):
            return False
        cells = self._cell[self._cell >= 0]
        return len(np.unique(cells)) == len(cells)  # enumerated samples can share a cell

    def _later_weights(self) -> Floats:
        """Each unit's weight from the later subsamples, added over its hits; 0 if it left."""
        later = (self._levels[source.number].units for source, _ in self._later)
        row = reduce(self._lattice.meet, later, self._level.units).a_row
        weight = reduce(np.multiply, [_at(s, s.weight, row, 1.0) for _, s in self._later])
        unit, size = self.selection.units()
        return sums(unit[row], weight, size)[: len(self.selection.cell)]

    def _scaled(self, form: SecondMoment, share: Floats) -> Matrix:
        """A `form` between the stage's units, on the rows, times each group's `share`."""
        if self._groups is self._level.cells:
            of_cells = spread(self._cell, share, len(self.selection.n) + 1)[:-1]
            form = form if (share == 1).all() else scaled(form, self.selection.cell, of_cells)
            return _lifted(self._level, self.selection, form)
        own = _lifted(self._level, self.selection, form)
        return product(self._lattice, own, [Blocks(self._groups, share)])

    @cached_property
    def _pairs(self) -> PairForm:
        return pair_form(self.selection, self.source.fixed_size)

    @cached_property
    def _links(self) -> list[SecondMoment] | None:
        """The entries of D = 1 - M between different units: this stage's, then each subsample's.

        It is None if any of them has a positive entry, since pairs cannot then be carried.
        """
        found = [self._pairs.links, *(links_of(selection) for _, selection in self._later)]
        return (
            None if any(links is None for links in found) else [x for x in found if x is not None]
        )

    def _carried(self, share: Floats) -> list[Squares]:
        """The term with its pairs carried through the later subsamples, as the module describes.

        Between different units it is this stage's D times the subsamples' M. The diagonal is then
        chosen to make each pair a squared difference of u / v, with v the stage's own (see
        `PairForm`) times the subsamples' weights. The single squares, d u**2, come last.
        """
        assert self._links is not None
        lattice, selection = self._lattice, self.selection
        between = self._scaled(self._links[0], share)
        nodes = (
            self._level.units
            if self._samples is None
            else lattice.meet(self._level.units, self._samples)
        )
        joins_hits = False
        for (source, later), links in zip(self._later, self._links[1:], strict=True):
            level = self._levels[source.number]
            if source.is_loss and not self._level.units.contains(level.units):
                links, joins_hits = later.form, True  # two hits of a unit are kept or lost as one
            M = [
                Blocks(self._groups, np.ones(self._groups.size)),
                *negated(_lifted(level, later, links)),
            ]
            between, nodes = product(lattice, M, between), lattice.meet(nodes, level.units)
        row = None if nodes is lattice.rows else nodes.a_row
        weight = reduce(np.multiply, [_at(s, s.weight, row, 1.0) for _, s in self._later])
        v = _at(selection, self._pairs.v, row, 1.0) * weight
        parts = [_as_squares(term, nodes, v) for term in between]
        if joins_hits:  # its terms are a sum of squares only when taken together
            parts = [Squares(merged(term for part in parts for term in part.matrix))]
        emptied = self._role.emptied or self._has_empty_units()
        if not (emptied or self._pairs.d.any()):
            return parts
        per_weight = divide(self._groups.lift(share, nodes), weight)
        singles = _at(selection, self._pairs.d, row, 0.0) * per_weight
        if emptied:
            # Pairs with an emptied unit are missing. D_ii / w is unbiased for all a unit's pairs.
            own = own_entries(selection.form, selection.cell) + self._pairs.raised
            present = np.sum([0 * v, *(_own_entries(part, nodes) for part in parts)], axis=0)
            singles = np.maximum(singles, _at(selection, own, row, 0.0) * per_weight - present)
        return [*parts, Squares(merged([Blocks(nodes, singles)]))]

    def _has_empty_units(self) -> bool:
        """Whether the last subsample selected a unit with no rows. A batch is not examined."""
        return self._samples is None and has_empty_units(self._later[-1][1])


def _at(selection: Selection, values: Array, rows: Ints | None, outside: float) -> Array:
    """Give some `rows` (None for all) their unit's entry in `values`, or `outside` if in none."""
    if rows is None:
        return selection.lift(values, outside)
    return selection.at(rows).lift(values, outside)


def _as_squares(term: Term, nodes: Partition, v: Floats) -> Squares:
    """Add to a term the diagonal that makes it a sum of squared differences of u / v.

    `nodes` are the groups of rows whose totals u are compared, and `v` has a value for each. The
    diagonal is the one with which the matrix times v is zero.
    """
    if isinstance(term, Pairs):
        null = sums(term.on.over(nodes), v, term.on.size)
        ends = np.append(term.i, term.j), np.append(term.j, term.i)
        diagonal = divide(
            sums(ends[0], -np.tile(term.value, 2) * null[ends[1]], term.on.size), null
        )
        return Squares([term, Blocks(term.on, diagonal)], null)
    group = term.on.over(nodes)
    scale = None if term.scale is None else term.scale.on.lift(term.scale.values, nodes)
    totals = sums(group, v if scale is None else scale * v, term.on.size)
    diagonal = divide((-term.value * totals).take(group), v)
    diagonal = diagonal if scale is None else diagonal * scale
    return Squares(merged([term, Blocks(nodes, diagonal)]))


def _own_entries(part: Squares, nodes: Partition) -> Floats:
    """The diagonal of a part's matrix: the coefficient of each node's own squared total."""
    entries = np.zeros(nodes.size)
    for term in part.matrix:
        if isinstance(term, Blocks):
            scale = 1.0 if term.scale is None else term.scale.on.lift(term.scale.values, nodes)
            entries += term.on.lift(term.value, nodes) * scale**2
    return entries
