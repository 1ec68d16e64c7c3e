"""The columns that a step or a statistic is tried on: which it reads, and values to suit them."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..arguments.types import Columns, TableLike
from ..arguments.values import are_names, arguments, expect, names
from ..arrays import Array, Floats, Ints
from ..step import Step, trial_columns
from ..steps.step_rows import StepRows
from ..tables.column import Column
from ..tables.readers import read_column, read_table


def given_columns(columns: TableLike | None, call: str) -> dict[str, Column]:
    """The user's values. Those of a mapping may differ in length."""
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        given = {name: read_column(values, name) for name, values in columns.items()}
    else:
        given = read_table(columns).columns()
    for name, column in given.items():
        expect(len(column), call, f"column {name!r}", [], "at least one value")
    return given


def dealt(column: Column, units: int) -> Column:
    """A given column's values in a fixed random order. Columns of one table stay in step."""
    order = np.random.default_rng(1).permutation(max(units, len(column)))
    return column.take(order[:units] % len(column))


def made_up(name: str, kind: str | Sequence[Any], units: int, level: float = 50.0) -> Array:
    """A value for each unit. `kind` is as in `Step._trial_columns`; `level` is a typical number."""
    rng = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
    if not isinstance(kind, str):
        return read_column(list(kind), name).array()[rng.permutation(units) % len(kind)]
    if kind == "labels":
        return rng.choice(["a", "b", "c"], units, p=[0.45, 0.3, 0.25])
    if kind == "flags":
        return rng.random(units) < 0.7
    if kind == "chances":
        return rng.uniform(0.4, 0.95, units)
    shared = np.random.default_rng(2).normal(size=units)  # so that the columns are correlated
    numbers = level * np.exp(0.4 * shared + 0.4 * rng.normal(size=units))
    return np.where(rng.random(units) < 0.25, np.nan, numbers) if kind == "gaps" else numbers


class Probe(StepRows):
    """Stands in for a sample, to learn how some steps read each column."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._rows, self._weights = np.arange(60), np.linspace(5.0, 20.0, 60)
        self.kinds: dict[str, Any] = {}
        self.measured: set[str] = set()
        self.weighs_at_random = self._threw = False
        for step in copy.deepcopy(steps):
            for keyword, kind in (("by", "labels"), ("unit", "units")):
                if are_names(columns := names(arguments(step).get(keyword))):
                    self.kinds |= dict.fromkeys(columns, kind)
            self._ask(step)
            self.kinds |= trial_columns(step)

    def _ask(self, step: Step) -> None:
        # What a step refuses here it will refuse again in a check, which reports it.
        with suppress(Exception):
            self.measured |= set(step.measured(self))
        for method in (step.new_columns, step.noise):
            with suppress(Exception):
                method(self)
        self._threw = False
        with suppress(Exception):
            step.reweigh(self)
            step.scores(self, self.values(1))
        self.weighs_at_random |= self._threw

    def values(self, column: str | float, *, gaps: bool = False) -> Floats:
        if not isinstance(column, str):
            return np.full(len(self), float(column))
        self.kinds.setdefault(column, "numbers")
        return made_up(column, "chances", len(self))

    def flags(self, column: str, *, gaps: bool = False) -> Any:
        self.kinds[column] = "flags"
        return made_up(column, "flags", len(self)).astype(float if gaps else bool)

    def groups(self, by: Columns | None) -> Ints:
        self.kinds |= {name: "labels" for name in names(by) if self.kinds.get(name) != "units"}
        return self._rows % (3 if names(by) else 1)

    def random(self, unit: Columns | None = None) -> Floats:
        self.kinds |= dict.fromkeys(names(unit), "units")
        self._threw = True
        return np.linspace(0.01, 0.99, len(self))
