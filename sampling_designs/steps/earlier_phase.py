"""An earlier phase of a sample, as the source of the totals to calibrate to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments.types import Label
from ..arguments.values import Keyed
from ..arguments.variables import quantities, sorted_groups
from ..arrays import Codes, Floats, combine, shared, spread, sums
from ..errors import DesignError
from ..lineage.chain import Lineage
from ..lineage.identity import first_call, names_of_chances
from ..models.model_matrix import is_categorical, warn_if_mostly_numbers
from ..selection.record import Record
from ..tables.joins import disagreements
from ..tables.table import Table


def estimated_totals(table: Table, weights: Floats, keys: Sequence[Label], whose: str) -> Keyed:
    """The totals to calibrate to, of the columns `keys` in an earlier phase or a frame.

    A numeric column gets its total, and any other the count of each label.
    """
    rows = np.flatnonzero(weights)
    table, weights = table.take(rows), weights[rows]
    totals: dict[Label, object] = {}
    for key in keys:
        if isinstance(key, str) and not is_categorical(table[key]):
            values = quantities(table[key], key)
            if not np.isfinite(values).all():
                raise DesignError(f"{whose} has gaps in {key!r}. Fill them in.")
            totals[key] = float(weights @ values)
            continue
        names = (key,) if isinstance(key, str) else key
        for name in names:
            table.groups(name)  # refuses missing labels
            warn_if_mostly_numbers(table[name], name)
        _, (codes, size), paths, *_ = sorted_groups(table, names)
        labels = [path[0] if len(path) == 1 else path for path in paths]
        totals[key] = dict(zip(labels, sums(codes, weights, size).tolist(), strict=True))
    return Keyed(totals)


def is_earlier_phase(sample: Lineage, earlier: Lineage) -> bool:
    """Whether `sample` came from `earlier`.

    It is an error if it did, but cannot be calibrated to it.
    """
    ours, theirs = sample.reweightings, earlier.reweightings
    same_steps = len(theirs) <= len(ours) and all(
        np.array_equal(a.weights, b.weights) for a, b in zip(ours, theirs, strict=False)
    )
    if sample.joined or earlier.joined:
        same_steps &= sample.joined is earlier.joined
    if not (same_steps and _same_selections(sample.record, earlier.record)):
        return False
    names = names_of_chances(earlier)
    if names != names_of_chances(sample)[: len(names)] and first_call(earlier) is not None:
        return False
    if not _same_units(sample.record, earlier.record):
        return False
    if sample.record.copied_down - earlier.record.copied_down:
        raise DesignError(
            "to= has other rows than this sample, since a listing came between them. Calibrate "
            "before that listing, or pass the sample as it was just after it."
        )
    if any(step.leaves_out for step in ours[len(theirs) :]):
        raise DesignError(
            "to= still holds the units that were found ineligible, so their weight would come "
            "back. Pass a sample without them, as from adjust(eligible, eligible=eligible)."
        )
    return True


def _same_selections(record: Record, earlier: Record) -> bool:
    """Whether the record's first stages gave the same units' weights as all of `earlier`'s."""
    return len(earlier.selections) <= len(record.selections) and all(
        a.weight.shape == b.weight.shape and np.allclose(a.weight, b.weight, 1e-12, 0)
        for a, b in zip(record.selections, earlier.selections, strict=False)
    )


def _same_units(record: Record, earlier: Record) -> bool:
    """Whether each unit has the same values in both, in the columns that describe it."""
    pairs = zip(earlier.selections, record.selections, strict=False)
    keys = [Codes(np.append(a.units().codes, b.units().codes), len(a.cell) + 1) for a, b in pairs]
    codes, size = combine(keys, len(earlier) + len(record))
    theirs, ours = codes[: len(earlier)], codes[len(earlier) :]
    match = spread(theirs, np.arange(len(earlier)) + 1, size)[ours] - 1
    if (match < 0).any():
        return False
    describing = [
        name
        for name in earlier.table.names
        if name in record.table
        and shared(theirs, earlier.table[name].groups.codes, size) is not None
    ]
    # A listing can give a name to other values, but never the name of a design column.
    relisted = record.copied_down != earlier.copied_down
    named = {name for place, _ in earlier.done for name in place.mentions()}
    return not any(
        disagreements(record.table[name], earlier.table[name].take(match)).any()
        for name in describing
        if name in named or not relisted
    )
