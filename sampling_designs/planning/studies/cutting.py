"""Some of a batch's samples, as a batch of their own or as a single sample."""

from __future__ import annotations

import numpy as np

from ...arrays import Codes, Ints
from ...protocol.second_moment import restricted
from ...selection.record import Record, Selection


def of_samples(selection: Selection, first: int, count: int) -> Selection:
    """The selection, with only the units and cells of so many samples from number `first` on."""
    assert selection.unit is not None
    units = sample = np.zeros(0, np.intp)
    if selection.replicate is not None:  # a unit counts even if later steps left it no rows
        sample = selection.replicate - first
        units = np.flatnonzero(((sample >= 0) & (sample < count))[selection.cell])
    cells, cell = np.unique(selection.cell[units], return_inverse=True)
    lonely = None if selection.lonely is None else selection.lonely[units]
    return Selection(
        unit=np.where(selection.unit < 0, -1, np.searchsorted(units, selection.unit)),
        cell=cell,
        n=selection.n[cells],
        population=selection.population[cells],
        weight=selection.weight[units],
        form=restricted(selection.form, units, cells),
        lonely=lonely,
        columns={name: values[units] for name, values in selection.columns.items()},
        approximation=selection.approximation,
        replicate=sample[cells],
        assumption=selection.assumption,
        at_risk=selection.at_risk,
        df=None if selection.df is None else selection.df[cells],
    )


def cut_out(batch: Record, first: int, count: int) -> tuple[Record, Ints]:
    """So many of a drawn batch's samples, with their rows' places in it. One is no batch."""
    assert batch.replicate is not None
    sample = batch.replicate.codes - first
    rows = np.flatnonzero((sample >= 0) & (sample < count))
    record = batch.at(rows)
    selections = tuple(of_samples(own, first, count) for own in record.selections)
    if count > 1:
        return record.replace(selections=selections, replicate=Codes(sample[rows], count)), rows
    alone = tuple(own._replace(replicate=None) for own in selections)
    return record.replace(selections=alone, replicate=None), rows
