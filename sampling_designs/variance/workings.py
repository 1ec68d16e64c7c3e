"""The numbers on the way to one variance, as `Estimate.explain` shows them.

They go from the last step of the lineage to the first. A weighting step changes the score, and each
source of variance then adds its part, so that the last `so_far` is the variance itself.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats, Ints, firsts, sums
from ..display.report import Grid, number, span
from ..errors import plural
from ..forms.form import Form
from ..forms.partitions import Lattice
from ..forms.vectors import Shared
from ..lineage.chances import Chances, Source
from ..lineage.reweighting import Reweighting
from ..lineage.way_back import WayBack
from ..notation.expressions import Expression, Summation, Symbol, equation
from ..protocol.formulas import formulas_of
from ..selection.record import Selection
from .recursion import Level

LISTED = 5  # cells or replicates, which are those that add most


class Working(NamedTuple):
    """One step on the way to a variance."""

    title: str
    text: str  # what is done, in a sentence or two
    formula: Expression | None = None
    table: Grid | None = None  # its largest terms
    figures: Sequence[tuple[str, float]] = ()  # each with its name
    so_far: float | None = None  # the variance of this step and all later ones, if it adds any


def form_workings(
    way_back: WayBack,
    z: Floats,
    earlier: Sequence[Shared],
    from_here: Callable[[int], Floats],
    is_recursion: bool,
    in_words: str,
) -> list[Working]:
    """The workings of a variance by a form. `from_here` gives it from one source on.

    `earlier` has the parts of the score that start before the last steps, as an imputation's may.
    """
    lineage = way_back.stack.lineage
    if not len(z):
        return [Working("No rows", "An empty sample estimates 0, with no variance.", so_far=0.0)]
    squares = way_back.squares(z) if lineage.fitted else []
    found = [] if is_recursion else [Working("The form", in_words)]
    k, later, steps_passed = len(lineage.chances), 0.0, 0
    for step in reversed(lineage.steps):
        for weighting in step.as_reweighting:
            found.append(_of_weighting(weighting, squares[steps_passed : steps_passed + 2]))
            steps_passed += 1
        for _ in range(step.chance_count):
            k -= 1
            so_far = float(from_here(k)[0])
            found.append(_of_source(way_back, z, earlier, k, is_recursion, later, so_far))
            later = so_far
    return found


def step_workings(way_back: WayBack, z: Floats) -> list[Working]:
    """The workings of a sample's weighting steps alone, from the last to the first."""
    lineage = way_back.stack.lineage
    squares = way_back.squares(z) if lineage.fitted else []
    steps = enumerate(reversed(lineage.reweightings))
    return [_of_weighting(step, squares[k : k + 2]) for k, step in steps]


def _of_weighting(step: Reweighting, squares: Sequence[float]) -> Working:
    """A weighting step, with the weighted score's sum of `squares` before and after it."""
    said = f"The {step.subject} were {step.description}."
    if not step.is_fitted:
        return Working(_heading(step), said)
    figures = [("weighted scores' sum of squares", squares[0]), ("the same, after it", squares[1])]
    if step.backward().rescored is not None:
        return Working(_heading(step), f"{said} The step gives the new scores.", figures=figures)
    z, g, fitted = Symbol("z"), Symbol("g"), Symbol("x") * Symbol("B")
    passed_on = step.totals_from is not None
    factors = step.factors[step.incoming != 0]
    text = (
        f"{said} Its factors g are "
        f"{span(factors.min(), factors.max())}. The score is regressed on the columns x whose "
        f"totals it {'keeps' if passed_on else 'fixes'}, with slopes B, and becomes:"
    )
    return Working(
        title=_heading(step),
        text=text,
        formula=g * (z - fitted) + fitted if passed_on else g * (z - fitted),
        figures=figures,
    )


def _heading(step: Reweighting) -> str:
    return step.title[0].upper() + step.title[1:]


def _of_source(
    way_back: WayBack,
    z: Floats,
    earlier: Sequence[Shared],
    k: int,
    is_recursion: bool,
    later: float,
    so_far: float,
) -> Working:
    """Source number `k`, given the variance of the `later` ones, and with it included."""
    chances, place = way_back.phases.chances, way_back.stack.lineage.chances[k].place
    source, selection = chances.done[k]
    if place is None:
        title = f"Who responded: {plural(len(selection.cell), source.unit or 'row')}"
        u, p = Symbol("u", "k"), Symbol("p", "k")
        text = (
            "Each responds with its estimated chance p, as in a Poisson sample. Its u is its "
            "adjusted weight times its residual, z - x B."
        )
        formula: Expression | None = Summation("s", (1 - p) * u**2)
    else:
        title = f"{source.name}: {_taken(source, selection)}"
        stated = formulas_of(place.stage)
        read = stated.approximation or getattr(place.stage, "joint", None) is not None
        text, formula = "", None if read else stated.estimator
        if selection.shortfall:  # what was read, or merged, need not be what would be drawn
            text, formula = f"Approximate: {selection.shortfall}.", None
    if not selection.random().any():
        return Working(title, "It left nothing to chance, so it adds no variance.", so_far=so_far)

    part = next(part for part in reversed(way_back.phases.parts) if part.first <= k)
    u_values = way_back.vectors([z], None, part, [earlier]).written_out(0)
    plain = is_recursion and part.stop is None and not _has_lonely(chances, k)
    own = _own_terms(selection, u_values) if plain else None
    table = None if place is None else _largest_cells(chances, k, u_values, own)
    if own is None:
        figures = [("from the later stages", later), ("added by this one", so_far - later)]
        return Working(title, text, None, table, figures, so_far)
    figures = [("its own estimator, over all cells", own.sum())]
    if later or not np.isclose(so_far, own.sum(), 1e-9, 0):
        beside = not selection.reached().all() and source.scope
        name = "later stages, through its second moment" + ", and other branches" * bool(beside)
        figures.append((name, so_far - own.sum()))
    own_formula = None if formula is None else equation(Symbol("v"), formula)
    return Working(title, text, own_formula, table, figures, so_far)


def _has_lonely(chances: Chances, k: int) -> bool:
    """Whether a `lonely=` rule may stand in for part of the estimator, from this source on."""
    return any(selection.lonely is not None for selection in chances.selections[k:])


def _taken(source: Source, selection: Selection) -> str:
    """Such as "8 of 14 block units, in 1 cell"."""
    known = len(selection.n) and np.isfinite(selection.population).all()
    of = f" of {selection.population.sum():,.0f}" if known else ""
    noun = "rows" if source.unit is None else f"units of {source.unit}"
    return f"{int(selection.n.sum()):,}{of} {noun}, in {plural(len(selection.n), 'cell')}"


def _own_terms(selection: Selection, u: Floats) -> Floats:
    """u'(1 - M)u in each of the stage's cells: its own estimator, on estimated totals."""
    rows = np.flatnonzero(selection.reached())
    unit = None if selection.unit is None else selection.unit[rows]
    lattice, cells = Lattice(len(rows)), Codes(selection.cell, len(selection.n))
    if not len(rows):
        return np.zeros(cells.size)
    form = Form(lattice, Level(lattice, unit, cells).lifted(selection.form))
    return form(u[rows], Codes(selection.lift(selection.cell, 0)[rows], cells.size))


def _largest_cells(chances: Chances, k: int, u: Floats, own: Floats | None) -> Grid:
    """A table of the cells with the largest `own` terms, or else totals. The rest share a row."""
    source, selection = chances.done[k]
    size = len(selection.n)
    cell = selection.lift(selection.cell, size)
    totals = sums(cell, u, size + 1)[:size]
    totals[abs(totals) < 1e-12 * sums(cell, abs(u), size + 1)[:size]] = 0.0  # rounding alone
    top = _largest(totals if own is None else own)
    first_row, has_rows = firsts(cell, size + 1), np.bincount(cell, minlength=size) > 0
    named_by = (
        *source.labels,
        *(name for k in source.within for name in chances.sources[k].labels),
    )
    names = [name for name in dict.fromkeys(named_by) if name in chances.table]

    def named(c: int) -> str:
        inside = chances.table.take(np.flatnonzero(cell == c))
        own = [name for name in names if has_rows[c] and _is_constant(inside[name].groups.codes)]
        found = chances.table.describe(first_row[[c]], own) if own else ""
        whole = size > 1 and not selection.random()[selection.cell == c].any()
        unnamed = "all" if size == 1 else f"cell {c + 1}"
        return (found or unnamed) + (" (no rows)" if not has_rows[c] else " (certain)" * whole)

    def total_of(values: Floats) -> float:
        return float(values.sum() * (abs(values.sum()) > 1e-12 * abs(values).sum()))

    def line(name: str, cells: Ints) -> list[str]:
        population = selection.population[cells].sum()
        counts = [f"{selection.n[cells].sum():,.0f}", number(population) * bool(population > 0)]
        terms = [totals, *([] if own is None else [own])]
        return [name, *counts, *(number(total_of(values[cells])) for values in terms)]

    rows = [line(named(c), np.array([c])) for c in top]
    if len(rest := np.delete(np.arange(size), top)):
        rows.append(line(f"{len(rest):,} more", rest))
    return Grid(["cell", "n", "N", "weighted score", *["v"] * (own is not None)], rows)


def _is_constant(codes: Ints) -> bool:
    return bool((codes == codes[0]).all())


def _largest(terms: Floats) -> Ints:
    """The places of the terms to list, from the largest down. A single one is never left over."""
    order = np.argsort(-abs(terms), kind="stable")
    return order if len(order) <= LISTED + 1 else order[:LISTED]


def replicate_workings(
    steps: Sequence[Reweighting], scale: Floats, deviations: Floats, terms: Floats
) -> list[Working]:
    """The workings of a variance from replicates, each with its deviation and its term."""
    found = [
        Working(_heading(step), f"The {step.subject} were {step.description}, in each replicate.")
        for step in reversed(steps)
    ]
    top = _largest(np.nan_to_num(terms))
    rows = [[str(r + 1), *map(number, (scale[r], deviations[r], terms[r]))] for r in top]
    if len(rest := np.delete(terms, top)):
        rows.append([f"{len(rest):,} more", "", "", number(rest.sum())])
    squares = Symbol("c", "r") * (Symbol("t", "r") - Symbol("t")) ** 2
    replicates = Working(
        title=plural(len(terms), "replicate"),
        text="The estimate t is worked out again with each set of weights r, which has a scale c.",
        formula=equation(Symbol("v"), Summation("r", squares)),
        table=Grid(["replicate", "scale", "deviation", "term"], rows),
        so_far=float(terms.sum()),
    )
    return [*found, replicates]
