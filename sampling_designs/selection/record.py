"""The selection record: the rows that remain, and what each stage did."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array, Codes, Flags, Floats, Ints, divide, tally
from ..errors import NotFiniteError, ProtocolError
from ..notes import Note
from ..protocol.cells import Cells
from ..protocol.results import Weighing
from ..protocol.second_moment import SecondMoment, has_own_entry, own_entries, tidied
from ..tables.table import Table
from .certainty import undivided_sizes
from .layout import Layout, Place

if TYPE_CHECKING:
    from ..stage import Stage

MERGED = "merged strata count the differences between them as variance"


class Selection(NamedTuple):
    """What one stage selected: its units and cells, their weights, and its variance estimator.

    Three lengths meet here: the record's rows, the selected units, and the cells. A unit that was
    hit twice is two units. Units stay listed even after later stages leave them without rows, since
    the variance still counts them.
    """

    unit: Ints | None  # of each row, -1 outside the stage's branch; None if each row is a unit
    cell: Ints  # of each selected unit
    n: Ints  # the number of units selected in each cell
    population: Floats  # the number that each cell had; NaN if unknown
    weight: Floats  # of each unit, from this stage alone
    form: SecondMoment  # 1 - M, the matrix of its variance estimator between the units
    lonely: Flags | None = None  # units whose cell has no variance estimator
    columns: Mapping[str, Array] = {}  # the stage's own for the export, with one value a unit
    approximation: str = ""  # why its variance estimator is not unbiased; empty if it is
    row_weight: Floats | None = None  # a further factor for each row, where weights were given
    replicate: Ints | None = None  # each cell's sample, in a batch of many
    assumption: str = ""  # what reading it took on trust
    at_risk: Table | None = None  # the labels of cells that another draw could leave lonely
    df: Floats | None = None  # of each cell, where the stage states them; else NaN
    merged: bool = False  # whether some of its strata were merged for the variance

    @property
    def shortfall(self) -> str:
        """Why its variance is approximate: the stage's own reason, and any merging of strata."""
        return "; ".join(filter(None, [self.approximation, MERGED * self.merged]))

    def lift(self, values: Array, outside: Any) -> Array:
        """Repeat each unit's value for its rows. Rows outside the branch get `outside`."""
        if self.unit is None:
            return values
        return np.concatenate([values, np.array([outside], values.dtype)]).take(self.unit)

    def reached(self) -> Flags:
        """The rows that are in one of its units, which leaves out those outside its branch."""
        return self.lift(np.ones(len(self.cell), bool), False)

    def units(self) -> Codes:
        """Each row's unit, as codes. Rows outside the branch share one extra, last code."""
        count = len(self.cell)
        if self.unit is None:
            return Codes(np.arange(count), count)
        if self.unit.min(initial=0) >= 0:
            return Codes(self.unit, count)
        return Codes(self.unit % (count + 1), count + 1)

    def random(self) -> Flags:
        """The units that were not certain to be selected."""
        random = has_own_entry(self.form, self.cell)
        return random if self.lonely is None else random | self.lonely

    def at(self, rows: Ints) -> Selection:
        """The same selection, for a record of just these `rows`, which may repeat."""
        row_weight = None if self.row_weight is None else self.row_weight[rows]
        unit = rows if self.unit is None else self.unit.take(rows)
        return self._replace(unit=unit, row_weight=row_weight)


class Record:
    """A sample's rows, with what each stage selected among them. It is never changed.

    Attributes:
        layout: the place of every stage of the design, drawn or not.
        selections: one for each stage drawn so far.
        notes: what was noticed on the way.
        replicate: each row's sample, in a batch of many that are held as one.
        position: each row's place in the frame; None while the rows are still in that order.
        copied_down: the columns that a listing repeated on each of a unit's rows.
        attached_down: those that `attach` did.
        step_weights: the weights after each weighting step, times the later stages' own.
        origin: while a later stage is drawn, each row's place in the sample that it is drawn from.
    """

    def __init__(
        self,
        layout: Layout,
        table: Table,
        selections: tuple[Selection, ...] = (),
        *,
        notes: tuple[Note, ...] = (),
        replicate: Codes | None = None,
        position: Ints | None = None,
        copied_down: frozenset[str] = frozenset(),
        attached_down: frozenset[str] = frozenset(),
        step_weights: tuple[Floats, ...] = (),
        origin: Ints | None = None,
    ) -> None:
        self.layout, self.table, self.selections = layout, table, selections
        self.notes, self.replicate, self.position = notes, replicate, position
        self.copied_down, self.attached_down = copied_down, attached_down
        self.step_weights, self.origin = step_weights, origin

    def __len__(self) -> int:
        return len(self.table)

    @property
    def done(self) -> list[tuple[Place, Selection]]:
        """Each stage that has been drawn, as its place in the design and its selection."""
        return list(zip(self.layout, self.selections, strict=False))

    @cached_property
    def weights(self) -> Floats:
        """The design weight of each row: the product of its stages' weights."""
        return weights_from(self.selections, len(self))

    @property
    def final_weights(self) -> Floats:
        """The weight of each row after any weighting steps."""
        return self.step_weights[-1] if self.step_weights else self.weights

    def replace(self, **changes: Any) -> Record:
        """A copy with some attributes changed."""
        own = {name: value for name, value in vars(self).items() if name != "weights"}
        return Record(**own | changes)

    def noting(self, *notes: Note) -> Record:
        """A copy with these notes added, unless it has them already."""
        return self.replace(notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def at(self, rows: Ints) -> Record:
        """The record of just these `rows`, which may repeat. Every selected unit stays listed."""
        replicate = self.replicate and Codes(self.replicate.codes[rows], self.replicate.size)
        selections = tuple(selection.at(rows) for selection in self.selections)
        position = rows if self.position is None else self.position.take(rows)
        return self.replace(
            table=self.table.take(rows),
            selections=selections,
            replicate=replicate,
            position=position,
            step_weights=tuple(weights.take(rows) for weights in self.step_weights),
            origin=None if self.origin is None else self.origin.take(rows),
        )

    def then(self, selection: Selection) -> Record:
        """The record with one more stage, whose selection is on these same rows."""
        more = weights_from([selection], len(self)) if self.step_weights else 1.0
        step_weights = tuple(weights * more for weights in self.step_weights)
        return self.replace(selections=(*self.selections, selection), step_weights=step_weights)


def weights_from(selections: Sequence[Selection], rows: int) -> Floats:
    """For each of that many rows, the product of its weights in these selections."""
    weights = np.ones(rows)
    for selection in selections:
        weights *= selection.lift(selection.weight, 1.0)
        if selection.row_weight is not None:
            weights *= selection.row_weight
    return weights


def widened(values: Array | None, inside: Ints | None, rows: int, outside: Any) -> Array | None:
    """Place the `values` of a branch's rows among all the `rows`, with `outside` in the others.

    `inside` says where the branch's rows are, and is None if it has them all. `values` of None
    stand for 0, 1, 2, and so on.
    """
    if inside is None:
        return values
    out = np.full(rows, outside)
    out[inside] = np.arange(len(inside)) if values is None else values
    return out


def empty_selection(rows: int) -> Selection:
    """The selection of a stage that found no units, and passes over all the `rows`."""
    none, nothing = np.zeros(0, np.intp), np.zeros(0)
    return Selection(
        unit=np.full(rows, -1),
        cell=none,
        n=none,
        population=nothing,
        weight=nothing,
        form=SecondMoment(nothing),
    )


def make_selection(
    place: Place, cells: Cells, cell: Ints, n: Ints, weighing: Weighing
) -> Selection:
    """Check the `weighing` that a stage returned, and turn it into a `Selection`.

    `cell` has each selected unit's cell, and `n` each cell's count. A NaN on the second moment's
    diagonal is how a stage marks a lonely unit; it gets a stand-in here. The caller fills in
    `unit`.
    """
    stage, weight = place.stage, np.asarray(weighing.weight, float)
    form = _checked(weighing.moment, cell, len(cells))
    if any(np.shape(x) != cell.shape for x in (weight, *weighing.columns.values())):
        raise ProtocolError(
            "its weights and columns need one value a selected unit. Mend the stage."
        )
    if not (weight.min(initial=1) >= 0 and np.isfinite(weight.max(initial=1))):
        raise NotFiniteError("a weight is negative or not finite. Check the probabilities.")
    lonely = np.isnan(form.diagonal) if np.isnan(form.diagonal.sum()) else None
    if lonely is not None:
        form = _standing_in(stage, form, weight, lonely, Codes(cell, len(cells)))
    parts = (*form[:3], form.pairs and form.pairs[2])
    if not all(np.isfinite(part.sum()) for part in parts if part is not None):
        raise NotFiniteError("its second moment is not finite. Check the probabilities.")
    reason = stage.approximation if weighing.approximation is None else weighing.approximation
    df = None if weighing.df is None else np.broadcast_to(weighing.df, len(cells)).astype(float)
    return Selection(
        unit=None,
        cell=cell,
        n=n,
        population=cells.population,
        weight=weight,
        form=form,
        lonely=lonely,
        columns=undivided_sizes(cells, cell) | dict(weighing.columns),
        approximation=reason if reason and form.diagonal.any() else "",
        row_weight=weighing.row_weight,
        replicate=cells.replicate,
        df=df,
    )


def _standing_in(
    stage: Stage, form: SecondMoment, weight: Floats, lonely: Flags, cell: Codes
) -> SecondMoment:
    """Give each lonely unit a finite diagonal entry, and clear its cell's rank-one terms.

    The entry is the share left unsampled. With it, the later stages' variance is discounted as
    usual. What it lacks is the spread about a mean, which a `lonely=` rule may supply.
    """
    unsampled = 1.0 if stage.replace else 1 - divide(1.0, weight)
    diagonal = np.where(lonely, 0.0 if stage.lonely == "certainty" else unsampled, form.diagonal)
    their_cells = tally(cell.codes[lonely], cell.size) > 0
    constant = None if form.constant is None else np.where(their_cells, 0.0, form.constant.T).T
    scale = None if form.scale is None else np.where(lonely, 0.0, form.scale.T).T
    return SecondMoment(diagonal=diagonal, constant=constant, scale=scale, pairs=form.pairs)


def _checked(form: SecondMoment, cell: Ints, cells: int) -> SecondMoment:
    """Check the shapes of a stage's second moment, and add up any pair that it lists twice."""
    form = tidied(form)
    rank = () if form.scale is None else form.scale.shape[1:2]
    shapes = (
        (form.diagonal, (len(cell),)),
        (form.constant, (cells, *rank)),
        (form.scale, (len(cell), *rank)),
    )
    if any(part is not None and part.shape != shape for part, shape in shapes):
        raise ProtocolError(
            "its second moment needs one diagonal entry a selected unit, "
            "and one constant a cell. Mend the stage."
        )
    if form.pairs is None:
        return form
    i, j, value = form.pairs
    if (i == j).any() or (cell[i] != cell[j]).any():
        raise ProtocolError("a pair must join two different units of one cell. Mend the stage.")
    keys, place = np.unique(np.minimum(i, j) * len(cell) + np.maximum(i, j), return_inverse=True)
    value = np.bincount(place, value, len(keys)).astype(float)
    return form._replace(pairs=(*np.divmod(keys, max(len(cell), 1)), value))


def let_through(selection: Selection) -> Floats:
    """M_kk for each row's unit: the factor by which it discounts later stages' variance.

    It is n / N for a simple random sample, 0 for independent draws, and 1 for a certainty unit.
    """
    kept = 1 - own_entries(selection.form, selection.cell)
    kept[(kept < 1e-12) & (kept > -1e-12)] = 0.0
    return selection.lift(kept, 1.0)


def present(selection: Selection) -> Ints:
    """How many of each cell's units still have rows."""
    if selection.unit is None:
        return tally(selection.cell, len(selection.n))
    seen = np.zeros(len(selection.cell) + 1, bool)
    seen[selection.unit] = True
    return tally(selection.cell[seen[:-1]], len(selection.n))
