"""A lasting name for each random selection of a sample, by which related samples are known.

A selection is named by all that decided it: the selections before it, its stage, its seed and the
tables that it read. All of that is saved, so the names are the same in any process.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from ..selection.calls import Call
from .chain import Lineage
from .draw import Draw


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        digest.update(part.astype("<i8").tobytes() if is_array else ascii(part).encode())
    return digest.hexdigest()[:24]


def first_call(lineage: Lineage) -> Call | None:
    """The call that drew the sample's first stage; None if it was not drawn here with a seed."""
    calls = lineage.steps[0].calls
    return calls[0] if calls and calls[0].first == 0 and calls[0].seed is not None else None


def origin_of(lineage: Lineage) -> str:
    """The name of a sample's first selection, before any top-up."""
    call = first_call(lineage)
    return cast("Draw", lineage.steps[0]).content_name if call is None else _of_stage("", call, 0)


def _of_stage(before: str, call: Call, number: int) -> str:
    """Only the columns that a stage names can decide its draw, so the others do not count."""
    place = call.layout[number]
    named = sorted(set(place.mentions()) | set(place.cell_columns))
    tables = [(own.rows, [own.columns.get(name) for name in named]) for own in call.tables]
    stage = repr(place.stage), place.scope
    return _digest(before, call.name, call.seed, stage, tables, call.groups, call.rows)


def names_of_chances(lineage: Lineage) -> list[str]:
    """A name for each of the lineage's `chances`. Each depends on all the earlier ones."""
    return list(_names(lineage))


def _names(lineage: Lineage) -> Iterator[str]:
    name, stage = "" if first_call(lineage) else origin_of(lineage), 0
    for step in lineage.steps:
        for _ in range(step.chance_count):
            if step.as_reweighting:
                name = _digest(name, "response", step.rows)
            else:
                calls = [c for c in step.calls if c.first <= stage < c.first + (c.stages or 0)]
                for call in (call for call in calls if call.name != "observe"):
                    name = _of_stage(name, call, stage)
                name, stage = _digest(name, stage), stage + 1
            yield name
