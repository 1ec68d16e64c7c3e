"""Merging chosen strata for the variance alone: the collapsed-stratum estimator.

In a merged cell of n units, with c each unit's share left unsampled,

    v = n / (n - 1) * sum(c * (u - sum(c * u) / sum(c))**2)
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments.types import Label
from ..arguments.values import expect, listed
from ..arrays import Array, Codes, Flags, Floats, Ints, combine, divide, firsts, sums, tally
from ..errors import DesignError, few
from ..protocol.second_moment import SecondMoment, in_columns, own_entries, rank_ones, tidied
from ..selection.layout import Place
from ..selection.record import Record, Selection


def merge_strata(record: Record, groups: Sequence[Sequence[Label]], stage: int | None) -> Record:
    """The record with each group of strata made one cell. `stage` counts from 1."""
    place, selection = record.done[_stratified_stage(record, stage)]
    if place.stage.always_taken() is not None:
        raise DesignError(f"{place.title} has certainty=. Give it lonely= instead.")
    if not place.stage.fixed_size:
        raise DesignError(
            f"{place.title} has no fixed size, so no lonely units. Leave it as it is."
        )
    cells, rows = _cells_with_rows(selection)
    group = _group_of(record, place, rows, [listed(group) for group in groups])
    new = _new_cells(record, place, cells, rows, group)
    collapsed = _collapsed(selection, new)
    lonely = collapsed.lonely
    if lonely is not None and np.isin(selection.cell[lonely], cells[group >= 0]).any():
        raise DesignError(
            "a group has only one unit that was drawn at random. Add a stratum that was sampled."
        )
    selections = list(record.selections)
    selections[place.number] = collapsed
    return record.replace(selections=tuple(selections))


def _stratified_stage(record: Record, stage: int | None) -> int:
    """The stage's number from 0; by default, that of the first with strata."""
    stratified = [place.number + 1 for place, _ in record.done if place.stage.strata]
    if not stratified:
        raise DesignError("no stage has strata=. For a lonely unit, give its stage lonely=.")
    stage = stratified[0] if stage is None else stage
    expect(stage in stratified, "merge_strata", "stage", stage, f"one of {stratified}")
    return stage - 1


def _cells_with_rows(selection: Selection) -> tuple[Ints, Ints]:
    """The cells that still have rows, and the first row of each."""
    cell = selection.lift(selection.cell, -1)
    rows = np.flatnonzero(cell >= 0)
    cells, first = np.unique(cell[rows], return_index=True)
    return cells, rows[first]


def _new_cells(record: Record, place: Place, cells: Ints, rows: Ints, group: Ints) -> Codes:
    """Each cell's new number. A group merges inside each enclosing unit; other cells stay."""
    enclosing = [record.selections[k].units() for k in place.within]
    keys = [Codes(codes[rows], size) for codes, size in enclosing]
    together = combine([*keys, Codes(group + 1, int(group.max()) + 2)], len(cells))
    target = np.arange(len(record.selections[place.number].n))
    target[cells] = np.where(group >= 0, cells[firsts(*together)][together.codes], cells)
    return combine([Codes(target, len(target))], len(target))


def _group_of(record: Record, place: Place, rows: Ints, groups: list[Label]) -> Ints:
    """For each of these `rows`, the number of the group that names its stratum, or -1."""
    ok = groups and all(isinstance(group, tuple) and len(group) > 1 for group in groups)
    expect(ok, "merge_strata", "each group", groups, "a list of two labels or more")
    columns = [record.table[name].labels(rows) for name in place.stage.strata]
    labels = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    number = {label: k for k, group in enumerate(groups) for label in group}
    if len(number) < sum(map(len, groups)):
        raise DesignError("a stratum is named twice. Put it in one group.")
    if strangers := set(number) - set(labels):
        raise DesignError(
            f"{place.title} has no stratum {few(map(repr, strangers))}. "
            f"It has {few(map(repr, dict.fromkeys(labels)))}."
        )
    return np.array([number.get(label, -1) for label in labels], np.intp)


def _collapsed(selection: Selection, new: Codes) -> Selection:
    """The selection with its cells renumbered by `new`, and the merged ones' form rebuilt."""
    cell = new.codes[selection.cell]
    merges: Flags = tally(*new) > 1
    n = sums(new.codes, selection.n, new.size)
    n_random = n - tally(cell[~selection.random()], new.size)
    lonely = selection.lonely
    if lonely is not None:
        lonely = lonely & ~(merges & (n_random > 1))[cell]
    return selection._replace(
        cell=cell,
        df=None if selection.df is None else np.where(merges, np.nan, selection.df[firsts(*new)]),
        columns=_sizes_as_drawn(selection) | dict(selection.columns),
        n=n.astype(np.intp),
        population=sums(new.codes, selection.population, new.size),
        form=_collapsed_form(selection, new, merges, n_random),
        lonely=lonely if lonely is not None and lonely.any() else None,
        merged=True,
    )


def _collapsed_form(selection: Selection, new: Codes, merges: Flags, n: Floats) -> SecondMoment:
    """In the cells that merge, v = sum(a * u**2) - sum(a * u)**2 / sum(a), a = c * n / (n - 1).

    This is the formula above, expanded. `n` counts the units drawn at random.
    """
    form = selection.form
    cell = new.codes[selection.cell]
    changed = merges[cell]
    a = _unsampled_share(selection, changed) * divide(n, n - 1, 1.0)[cell]
    # Units that a later stage removed from the table are taken to be like those left.
    total = sums(cell, a, new.size) * divide(n, tally(cell[selection.random()], new.size))
    constant, scale = in_columns(form, len(selection.n), max(len(rank_ones(form)), 1))
    constant = constant[firsts(*new)]
    constant[merges] = 0.0
    constant[merges, 0] = (divide(-1.0, total) * (n > 1))[merges]
    scale[changed, 0] = a[changed]
    pairs = form.pairs
    if pairs is not None:
        kept = ~changed[pairs[0]]
        pairs = pairs[0][kept], pairs[1][kept], pairs[2][kept]
    return tidied(
        SecondMoment(
            diagonal=np.where(changed, a, form.diagonal),
            constant=constant,
            scale=scale,
            pairs=pairs,
        )
    )


def _unsampled_share(selection: Selection, changed: Flags) -> Floats:
    """c = 1 - 1 / w; but the stage's own 1 - M_kk with replacement, or with given weights."""
    random = selection.random()
    own = own_entries(selection.form, selection.cell)
    if selection.row_weight is not None or np.allclose(own[changed & random], 1):
        return own
    # A unit that was alone in its random group has a weight of 1, and yet is not certain.
    share = np.where(selection.weight > 1 + 1e-9, 1 - divide(1.0, selection.weight), own.clip(0, 1))
    return np.where(random, share, 0.0)


def _sizes_as_drawn(selection: Selection) -> dict[str, Array]:
    """Each unit's n and population before the merge, for the export."""
    columns = {"n": selection.n[selection.cell]}
    if np.isfinite(selection.population).all():
        columns["population"] = selection.population.astype(np.int64)[selection.cell]
    return columns
