"""A sample's own defaults, as `using` sets them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..arguments.types import (
    INTERVALS,
    LONELY,
    VARIANCES,
    IntervalMethod,
    Lonely,
    Missing,
    Variance,
)
from ..arguments.values import expect
from ..lineage.draw import revised
from ..notes import Kind, Note
from ..protocol.shipped import JoinsSamples
from ..protocol.traits.scheme import with_keywords
from ..selection.record import Record, Selection
from .intervals import Conventions

_USING = Kind("Estimates use {chosen}.")


class Defaults(NamedTuple):
    """What a sample's estimates use where a call gives no keyword. `Sample.using` changes them."""

    variance: Variance = "unbiased"
    missing: Missing = "error"
    lonely: Lonely | None = None  # the rule for the stages that have none of their own
    interval: IntervalMethod = "standard"
    df: float | None = None  # in place of every estimate's own

    def updated(
        self,
        variance: Variance | None,
        missing: Missing | None,
        lonely: Lonely | None,
        interval: IntervalMethod | None = None,
        df: float | None = None,
    ) -> Defaults:
        """Check a user's keywords, and give these defaults with those that are not None changed."""
        for name, given, choices in (
            ("variance", variance, VARIANCES),
            ("missing", missing, ("error", "drop")),
            ("lonely", lonely, LONELY),
            ("interval", interval, INTERVALS),
        ):
            ok = given is None or (isinstance(given, str) and given in choices)
            expect(ok, "using", name, given, f"one of {', '.join(map(repr, choices))}")
        ok = df is None or (isinstance(df, Real) and not isinstance(df, bool) and df > 0)
        expect(ok, "using", "df", df, "a positive number, or math.inf")
        if df is not None:
            df = int(df) if float(df).is_integer() else float(df)
        return Defaults(
            variance or self.variance,
            missing or self.missing,
            lonely or self.lonely,
            interval or self.interval,
            df or self.df,
        )

    @property
    def conventions(self) -> Conventions:
        return Conventions(self.interval, self.df)

    @property
    def version(self) -> int:
        """The earliest file format that can hold them."""
        return 2 if self.conventions == Conventions() else 3

    def saved(self) -> dict[str, Any]:
        """As a file holds them. JSON has no infinity."""
        own = self._asdict() | {"df": "inf" if self.df == math.inf else self.df}
        return {k: v for k, v in own.items() if self.version > 2 or k not in Conventions._fields}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Defaults:
        df = math.inf if saved.get("df") == "inf" else saved.get("df")
        return cls().updated(**{**cls()._asdict(), **saved, "df": df})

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
