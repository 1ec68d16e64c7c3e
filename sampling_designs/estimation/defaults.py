"""A sample's own defaults, as `using` sets them."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from ..arguments.types import LONELY, VARIANCES, Lonely, Missing, Variance
from ..arguments.values import expect
from ..lineage.draw import revised
from ..notes import Kind, Note
from ..protocol.shipped import JoinsSamples
from ..protocol.traits.scheme import with_keywords
from ..selection.record import Record, Selection

_USING = Kind("Estimates use {chosen}.")


class Defaults(NamedTuple):
    """What a sample's estimates use where a call gives no keyword. `Sample.using` changes them."""

    variance: Variance = "unbiased"
    missing: Missing = "error"
    lonely: Lonely | None = None  # the rule for the stages that have none of their own

    def updated(
        self, variance: Variance | None, missing: Missing | None, lonely: Lonely | None
    ) -> Defaults:
        """Check a user's keywords, and give these defaults with those that are not None changed."""
        for name, given, choices in (
            ("variance", variance, VARIANCES),
            ("missing", missing, ("error", "drop")),
            ("lonely", lonely, LONELY),
        ):
            ok = given is None or (isinstance(given, str) and given in choices)
            expect(ok, "using", name, given, f"one of {', '.join(map(repr, choices))}")
        return Defaults(variance or self.variance, missing or self.missing, lonely or self.lonely)

    @property
    def notes(self) -> list[Note]:
        """A note of those that are not the library's own defaults, if there are any."""
        changed = zip(self._fields, self, Defaults(), strict=True)
        chosen = ", ".join(f"{name}={own!r}" for name, own, usual in changed if own != usual)
        return [_USING(chosen=chosen)] if chosen else []

    def applied(self, record: Record) -> Record:
        """The record with the `lonely` rule on every stage that has none."""
        if self.lonely is None:
            return record
        if isinstance(first := record.layout[0].stage, JoinsSamples):
            members = tuple(
                own._replace(lineage=revised(own.lineage, self.applied(own.lineage.record)))
                for own in first.members
            )
            stage = with_keywords(record.layout[0].stage, members=members)
            return record.replace(layout=(record.layout[0]._replace(stage=stage),))
        layout, selections = list(record.layout), list(record.selections)
        for k, place in enumerate(layout):
            if place.stage.lonely is not None:
                continue
            layout[k] = place._replace(stage=attrs.evolve(place.stage, lonely=self.lonely))
            if k < len(selections) and self.lonely == "certainty":
                selections[k] = _as_certain(selections[k])
        return record.replace(layout=tuple(layout), selections=tuple(selections))


def _as_certain(selection: Selection) -> Selection:
    """The selection with no variance for its lonely units, as `lonely="certainty"` asks."""
    if selection.lonely is None:
        return selection
    diagonal = np.where(selection.lonely, 0.0, selection.form.diagonal)
    return selection._replace(form=selection.form._replace(diagonal=diagonal))
