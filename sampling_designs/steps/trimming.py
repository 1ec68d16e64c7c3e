"""Weights held between two caps, with each class's sum kept.

w' = s w, cut off at the caps, with s such that the class has its sum again.

A capped row's factor g is taken as fixed. Since s makes up the class's sum, the score is
g (z - m) + m, with m the weighted mean of z in the class's rows that are not capped.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arguments.values import are_names, expect, is_number
from ..arrays import Flags, Floats, divide, sums, tally
from ..display.report import number
from ..errors import DesignError, plural, warn
from ..forms.sparse import spread_out
from ..lineage.applied import Regression
from ..lineage.chain import Lineage
from ..lineage.reweighting import Reweighting
from ..selection.self_representing import certain_rows
from .classes import by_class, classes_of, naming

_CLOSE = 1e-13


class Caps(NamedTuple):
    """A trimming's settings, as `Sample.trim` was given them and a file saves them."""

    high: float | None  # the largest weight allowed
    low: float | None  # the smallest
    by: tuple[str, ...]  # the columns of the classes that keep their sums

    def check(self) -> None:
        """Refuse caps that are absent, negative or in the wrong order."""
        high, low, by = self
        for name, cap in (("high", high), ("low", low)):
            ok = cap is None or (is_number(cap) and cap >= 0)
            expect(ok, "trim", name, cap, "a weight, as a number from 0 up")
        expect(high is not None or low is not None, "trim", "high or low", None, "given")
        expect(high is None or high >= (low or 0), "trim", "high", high, "at least low")
        expect(are_names(by), "trim", "by", by, "a column name or a list of them")

    @property
    def in_words(self) -> str:
        """Such as "at least 1 and at most 8"."""
        sides = (("at least", self.low), ("at most", self.high))
        return " and ".join(f"{side} {number(cap)}" for side, cap in sides if cap is not None)


class Trimming(Reweighting):
    """Caps the weights in each class, and scales the others to keep its sum."""

    saved_as = "trim"
    keeps_own_totals = True
    why_linearized = "the weights were trimmed"

    def __init__(self, given: Lineage, settings: Caps, weights: Floats | None = None) -> None:
        settings.check()
        self.given = self.totals_from = given
        self.settings = settings
        self._low, self._high = (
            settings.low or 0.0,
            np.inf if settings.high is None else settings.high,
        )
        self._counted = given.weights != 0
        self._classes = classes_of(given.record, settings.by, self._counted)
        self._require_room()
        scaled = self._scales().take(self._classes.codes) * given.weights
        trimmed = scaled.clip(self._low, self._high) * self._counted
        self._capped = trimmed != scaled
        self.weights = trimmed if weights is None else weights
        if weights is None:
            self._warn_if_certain_units_change()

    @classmethod
    def restored(
        cls, given: Lineage, settings: dict[str, Any], weights: Floats, source: Lineage | None
    ) -> Trimming:
        return cls(given, Caps(**settings), weights)

    def _warn_if_certain_units_change(self) -> None:
        """Warn if the certainty units' weighted count, which is known, moves by more than 1%."""
        certain = certain_rows(self.given.record)
        was, now = self.given.weights[certain].sum(), self.weights[certain].sum()
        if abs(now - was) > 0.01 * abs(was):
            warn(
                f"trim: the certainty units counted as {number(was)}, and now count as "
                f"{number(now)}. They stand for themselves alone, so that biases a total. Name a "
                "column that flags them in by=, and give no low= above their weight."
            )

    def _total(self, values: Floats) -> Floats:
        """The sum of one value a row, in each class."""
        return sums(self._classes.codes, values, self._classes.size)

    def _require_room(self) -> None:
        """Refuse a class whose mean weight is outside the caps, since it cannot keep its sum."""
        w = self.given.weights
        if self.settings.low is None and (w < 0).any():
            raise DesignError(
                "some weights are negative. Give low= too, or calibrate with bounds=."
            )
        counts = tally(self._classes.codes[self._counted], self._classes.size)
        mean = divide(self._total(w), counts, np.nan)
        for wrong, name, remedy, worst in (
            (mean > self._high * (1 + _CLOSE), "high", "Raise it to at least", np.max),
            (mean < self._low * (1 - _CLOSE), "low", "Lower it to at most", np.min),
        ):
            if wrong.any():
                which = naming(self.given.record.table, self.settings.by, self._classes, wrong)
                merge = ", or use larger classes" if self.settings.by else ""
                raise DesignError(
                    f"{which} cannot keep its sum of weights with {name}="
                    f"{getattr(self.settings, name):g}. {remedy} the mean weight, "
                    f"{number(float(worst(mean[wrong])), digits=6)}{merge}."
                )

    def _scales(self) -> Floats:
        """For each class, the factor s at which its capped weights have their old sum.

        That sum is piecewise linear in s. Newton's method finds it, with bisection whenever a step
        would leave the bracket.
        """
        w, (codes, size) = self.given.weights, self._classes
        wanted, scale = self._total(w), np.ones(size)
        below, above = np.zeros(size), np.full(size, np.inf)
        for _ in range(200):
            scaled = scale.take(codes) * w
            trimmed = scaled.clip(self._low, self._high) * self._counted
            short = wanted - self._total(trimmed)
            off = abs(short) > 10 * _CLOSE * abs(wanted)
            if not off.any():
                break
            below, above = np.where(short > 0, scale, below), np.where(short < 0, scale, above)
            newton = scale + divide(short, self._total(w * (trimmed == scaled)), np.nan)
            halfway = np.where(np.isfinite(above), (below + above) / 2, 2 * scale)
            scale = np.where(
                off, np.where((newton > below) & (newton < above), newton, halfway), scale
            )
        return scale

    def _free(self, weights: Floats, source: Floats) -> Flags:
        """The rows whose weights are scaled to restore their class's sum.

        Those are the rows that were not capped. Where they cannot do it, as in some replicates, all
        the class's rows are.
        """
        left = self._total(source - weights * self.factors * self._capped)
        able = (self._total(weights * ~self._capped) > 0) & (left > 0)
        return np.asarray(~(self._capped & able.take(self._classes.codes)))

    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        """Trim a replicate: capped rows keep their factors, and the others restore each sum.

        Holding them at the cap itself would hide their share of the variance.
        """
        assert source is not None
        free, trimmed = self._free(weights, source), weights * self.factors
        rescaled = 1 + divide(self._total(source - trimmed), self._total(trimmed * free))
        return np.where(free, trimmed * rescaled.take(self._classes.codes), trimmed)

    @cached_property
    def lifted(self) -> Flags | None:
        return self.lifted_among(self._capped)

    def backward(self) -> Regression:
        """The regression on class indicators, whose slopes are the uncapped rows' mean scores."""
        x = spread_out(np.ones(len(self.weights)), self._classes)
        v = self._free(self.given.weights, self.given.weights) * self.factors
        solve = by_class(self._total(self.given.weights * v))
        return Regression(x=x, v=spread_out(v, self._classes), solve=solve, source_x=x)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.settings.by)

    @property
    def facts(self) -> dict[str, str]:
        return {"trimmed": f"{self._capped.sum():,}"}

    @property
    def description(self) -> str:
        _, low, by = self.settings
        within = f" within {', '.join(by)}" if by else ""
        zeros = len(self._counted) - int(self._counted.sum())
        within += f", and {plural(zeros, 'row')} of weight zero stay so" if low and zeros else ""
        return (
            f"trimmed to {self.settings.in_words}, which capped "
            f"{plural(int(self._capped.sum()), 'weight')}; the others keep the sum{within}"
        )
