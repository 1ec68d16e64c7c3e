"""The waves of a repeated survey, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from ..arguments.types import Label
from ..arrays import owners
from ..display.report import label
from ..errors import DesignError, few, plural, warn
from ..lineage.chain import Lineage
from ..several.kinship import BY_REPLICATE
from ..tables.column import Column
from ..tables.joins import shared_keys
from ..tables.stacking import stacked
from .joined import Joined, end_to_end, joined_lineage, warn_of_seeds

_UNMATCHED = "If waves that were observed have units in common, name them with on=."


def waves_of(samples: Mapping[Label, Lineage], on: tuple[str, ...], name: str) -> Lineage:
    """The work of `waves`."""
    lineages = list(samples.values())
    if taken := [repr(key) for key, own in samples.items() if name in own.record.table]:
        raise DesignError(f"wave {few(taken)} has a column {name!r} already. Give name= another.")
    files = [own.ships_replicates for own in lineages]
    if on and any(files) and not (all(files) and on == BY_REPLICATE):
        raise DesignError(
            "files of replicate weights have no units to match. If every wave is such a file, with "
            "replicates that were made together, give on='replicate'."
        )
    if not any(files):
        for own, column in ((own, column) for own in lineages for column in on):
            if own.record.table[column].missing is not None:  # an unknown column is refused too
                own.record.table.groups(column)
        _warn_if_none_match(lineages, on)
    wave = owners(np.array([len(own.record) for own in lineages]))
    table = stacked([own.record.table for own in lineages])
    names = [f"{name} {label(key)}" for key in samples]
    members = end_to_end(names, lineages, [np.ones(len(own.record)) for own in lineages])
    matched = f", matched by {', '.join(on)}" if on else ""
    said = f"The {plural(len(names), 'wave')} were set side by side{matched}."
    stage = Joined(call="waves", members=members, on=on, strata=name, in_words=said)
    notes = [_UNMATCHED] * warn_of_seeds(lineages, on)
    return joined_lineage(
        stage, table.with_columns({name: Column.of(list(samples)).take(wave)}), wave, notes
    )


def _warn_if_none_match(samples: Sequence[Lineage], on: tuple[str, ...]) -> None:
    """Waves that are matched by labels but share none have most likely been relabelled."""
    if not on or len(samples) < 2:
        return
    tables = (own.record.table for own in samples)
    keys = (shared_keys(a, b, on) for a, b in combinations(tables, 2))
    if not any(np.isin(ours, theirs).any() for ours, theirs, _ in keys):
        warn(
            f"waves: no two waves have a label of {', '.join(on)} in common, so they have no "
            "covariance. Check that a unit keeps its label from wave to wave."
        )
