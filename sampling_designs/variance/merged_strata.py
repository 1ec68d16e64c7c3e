"""Merging chosen strata for the variance alone: the collapsed-stratum estimator.

In a merged cell of n units, with c each unit's share left unsampled,

    v = n / (n - 1) * sum(c * (u - sum(c * u) / sum(c))**2)
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments.values import expect, listed
from ..arrays import Codes, Flags, Ints, combine, divide, firsts, spread, sums, tally
from ..errors import DesignError, few
from ..protocol.second_moment import SecondMoment, own_entries
from ..selection.layout import Place
from ..selection.record import Record, Selection

MERGED = "merged strata count the differences between them as variance"


def merge_strata(record: Record, groups: Sequence[Any], stage: int | None) -> Record:
    stratified = [place.number + 1 for place, _ in record.done if place.stage.strata]
    if not stratified:
        raise DesignError("no stage has strata=. For a lonely unit, give its stage lonely=.")
    stage = stratified[0] if stage is None else stage
    expect(stage in stratified, "merge_strata", "stage", stage, f"one of {stratified}")
    place, selection = record.done[stage - 1]
    if not place.stage.fixed_size:
        raise DesignError(
            f"{place.title} has no fixed size, so no lonely units. Leave it as it is."
        )
    cell = selection.lift(selection.cell, -1)
    rows = np.flatnonzero(cell >= 0)
    seen, first = np.unique(cell[rows], return_index=True)
    group = _group_of(record, place, rows[first], [listed(group) for group in groups])

    # Strata merge inside each enclosing unit; every other cell stays as it is.
    enclosing = [record.selections[k].units() for k in place.within]
    keys = [Codes(codes[rows[first]], size) for codes, size in enclosing]
    together = combine([*keys, Codes(group + 1, len(groups) + 1)], len(seen))
    target = np.arange(len(selection.n))
    target[seen] = np.where(group >= 0, seen[firsts(*together)][together.codes], seen)
    selections = list(record.selections)
    selections[place.number] = _collapsed(
        selection, combine([Codes(target, len(target))], len(target))
    )
    lonely = selections[place.number].lonely
    if lonely is not None and np.isin(selection.cell[lonely], seen[group >= 0]).any():
        raise DesignError(
            "a group has only one unit that was drawn at random. Add a stratum that was sampled."
        )
    return record.replace(selections=tuple(selections))


def _group_of(record: Record, place: Place, rows: Ints, groups: list[Any]) -> Ints:
    """For the cells of these rows: the group that names each one's stratum, or -1."""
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
    """The step with its cells renumbered by `new`, and the form above in those that merge."""
    merges: Flags = tally(*new) > 1
    cell, form, random = new.codes[selection.cell], selection.form, selection.random()
    changed = merges[cell]
    n = sums(new.codes, selection.n, new.size)
    free = n - tally(cell[~random], new.size)
    unsampled = own_entries(form, selection.cell)
    if selection.row_weight is None and not np.allclose(unsampled[changed & random], 1):
        unsampled = np.where(random, 1 - 1 / np.maximum(selection.weight, 1), 0.0)
    c = unsampled * divide(free, free - 1, 1.0)[cell]
    # Units that a later stage removed from the table are taken to be like those left.
    total = sums(cell, c, new.size) * divide(free, tally(cell[random], new.size))
    constant = np.zeros(len(selection.n)) if form.constant is None else form.constant
    constant = np.where(
        merges, divide(-1.0, total) * (free > 1), spread(new.codes, constant, new.size)
    )
    pairs = form.pairs and tuple(part[~changed[form.pairs[0]]] for part in form.pairs)
    lonely = None if selection.lonely is None else selection.lonely & ~(changed & (free > 1)[cell])
    as_drawn = {"n": selection.n[selection.cell]}  # for the export
    if np.isfinite(selection.population).all():
        as_drawn["population"] = selection.population.astype(np.int64)[selection.cell]
    return selection._replace(
        cell=cell,
        columns=as_drawn | dict(selection.columns),
        n=n.astype(np.intp),
        population=sums(new.codes, selection.population, new.size),
        form=SecondMoment(
            np.where(changed, c, form.diagonal),
            constant,
            np.where(changed, c, 1.0 if form.scale is None else form.scale),
            pairs,  # type: ignore[arg-type]
        ),
        lonely=lonely if lonely is not None and lonely.any() else None,
        approximation="; ".join(
            dict.fromkeys(filter(None, [*selection.approximation.split("; "), MERGED]))
        ),
    )
