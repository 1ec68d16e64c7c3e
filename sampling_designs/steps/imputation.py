"""Gaps filled by a model m = x'B in each class, and the variance that this adds.

B solves sum(w h (y - x'B)) = 0 over the class's respondents. For the mean x = h = 1, for a ratio
h = 1, and for a regression h = x. A statistic with the slope d in y depends on B through the rows
that were filled. So a respondent's score gains

    h'c (y - m),   where c = (sum(w x h') over respondents)^-1 sum(w d x) over the filled rows

That gives the variance from sampling, with each unit's response held fixed. The response itself
adds

    sum(w (1 - p) a**2 (y - m)**2) over respondents,   a = d + h'c

with p the class's response rate. That part remains in a census.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .. import limits
from ..arguments.types import Where
from ..arrays import Codes, Flags, Floats, compact, divide, sums, tally
from ..errors import DesignError, few, plural, warn
from ..forms.strips import table_of
from ..forms.vectors import Shared
from ..lineage.applied import Regression
from ..lineage.cautions import look_scaled
from ..lineage.chain import Lineage
from ..lineage.reweighting import Reweighting
from ..lineage.uncertain import Added, Effect, Gaps, Reach, Uncertain
from ..models.model_matrix import model_terms
from ..notes import Kind, Note
from ..selection.record import Record
from ..tables.column import Column
from .answers import answers
from .classes import classes_of, naming

_NO_RESIDUAL = Kind(
    "the model for {name!r} fits the respondents of {which} exactly, as they are so few, which "
    "hides their variance"
)
_SINGULAR = 1e-10  # the least eigenvalue of a class's correlations, for a model to be fitted


class Filling(NamedTuple):
    """All that a file keeps of an imputation."""

    y: str
    method: Literal["mean", "ratio", "regression"]
    x: tuple[str, ...]
    by: tuple[str, ...]
    responded: Where | None


class Imputation(Reweighting, Uncertain):
    """One column's gaps, filled in one sample. It changes no weight.

    Attributes
    ----------
    filled, observed : ndarray of bool
        The rows that were given a value, and those that had one. A row of weight zero is neither.
    """

    saved_as = "imputation"
    is_fitted, has_a_model = False, True
    state = "partly imputed"
    why_linearized = "it allows for the values that were imputed"

    def __init__(self, given: Lineage, settings: Filling) -> None:
        self.given, self.settings, self.weights = given, settings, given.weights
        self.name, self.step, self._flag = settings.y, self, f"{settings.y}_imputed"
        self._y = given.record.table.numbers(settings.y)
        self.filled, self.observed = self._gaps()
        self._classes = classes_of(given.record, settings.by, self.filled | self.observed)
        self._needed = tally(self._classes.codes[self.filled], self._classes.size) > 0
        self._x, self._h = self._predictors()
        self._inverse, failed = self._inverted(self.weights)
        self._refuse(failed & self._needed)
        self._coefficients = np.zeros((self._classes.size, self._x.shape[1]))
        self._fit = np.zeros(len(self._y))
        for _ in range(2):  # a second pass removes what rounding left
            self._coefficients = self._coefficients + self._step_from(self.weights, self._inverse)
            self._fit = self._predicted(self._coefficients)

    @classmethod
    def restored(
        cls, given: Lineage, settings: dict[str, Any], weights: Floats, source: Lineage | None
    ) -> Imputation:
        return cls(given, Filling(**settings))

    # The model.

    def _gaps(self) -> tuple[Flags, Flags]:
        table, counted = self.given.record.table, self.weights != 0
        gaps = np.isnan(self._y)
        if self.settings.responded is not None:
            gaps |= answers(table, self.settings.responded, "responded") != 1
        if self._flag in table:
            gaps |= table[self._flag].flags(self._flag) == 1
        if (infinite := ~(abs(self._y) < 1e100) & counted & ~gaps).any():
            where = table.describe(np.flatnonzero(infinite), ())
            raise DesignError(f"column {self.name!r} is infinite ({where}). Blank it, or mend it.")
        return gaps & counted, ~gaps & counted

    def _predictors(self) -> tuple[Floats, Floats]:
        """x and h, with one row a row. Only the classes that have a gap need them."""
        table, (_, method, names, *_) = self.given.record.table, self.settings
        used = (self.filled | self.observed) & self._needed.take(self._classes.codes)
        for name in names:
            if (missing := table[name].missing) is not None and (gaps := used & missing).any():
                raise DesignError(
                    f"the predictor {name!r} is missing "
                    f"({table.describe(np.flatnonzero(gaps), ())}). Fill it in from the frame, "
                    "impute it first, or leave it out."
                )
        ones = 1.0 * used[:, None]
        if method == "mean" or not used.any():
            return ones, ones
        if method == "ratio":
            x = np.where(used, table.numbers(names[0]), 0.0)
            if not (usable := (x >= 0) & (x < 1e100)).all():
                raise DesignError(
                    f"the predictor {names[0]!r} is negative or infinite "
                    f"({table.describe(np.flatnonzero(~usable), ())}). Use method='regression'."
                )
            return x[:, None], ones
        x = model_terms(table, names, used).matrix()
        # Centred in each class, so that a predictor such as a year keeps its digits.
        codes, size = self._classes
        for column in x.T[1:]:
            column -= used * divide(sums(codes, column, size), sums(codes, x[:, 0], size)).take(
                codes
            )
        return x, x

    def _class_totals(self, values: Floats, columns: Floats) -> Floats:
        """One row a class, and one column for each of `columns`."""
        codes, size = self._classes
        return np.transpose([sums(codes, values * column, size) for column in columns.T])

    def _inverted(self, weights: Floats) -> tuple[Floats, Flags]:
        """The inverse of sum(w h x') in each class; and the classes that cannot be fitted.

        A term that is the same in all of a class's rows is left out there.
        """
        own, terms = weights * self.observed, self._x.shape[1]
        limits.within_memory(
            32.0 * self._classes.size * terms**2, "the model", "Use fewer classes."
        )
        A = np.stack([self._class_totals(own * h, self._x) for h in self._h.T], axis=1)
        idle = self._class_totals(np.ones(len(own)), self._x**2) <= 1e-22 * (self._x**2).sum(axis=0)
        idle[:, 0] = False
        A = np.where(idle[:, :, None] | idle[:, None, :], np.eye(terms), A)
        scale = divide(1.0, np.sqrt(abs(np.diagonal(A, axis1=1, axis2=2))))
        scale = scale[:, :, None] * scale[:, None, :]
        failed = abs(np.linalg.eigvalsh(A * scale)).min(axis=1) < _SINGULAR
        inverse = np.linalg.inv(np.where(failed[:, None, None], np.eye(terms), A * scale)) * scale
        return inverse * ~(failed[:, None, None] | idle[:, :, None]), failed

    def _refuse(self, failed: Flags) -> None:
        if not failed.any():
            return
        table, by, codes = self.given.record.table, self.settings.by, self._classes
        empty = failed & (tally(codes.codes[self.observed], codes.size) == 0)
        merge = "Merge it with a similar class, or choose coarser ones in by=." if by else ""
        if empty.any():
            raise DesignError(
                f"{naming(table, by, codes, empty)} has no respondent with a value of "
                f"{self.name!r}. {merge or 'Check the column.'}"
            )
        raise DesignError(
            f"the respondents of {naming(table, by, codes, failed)} cannot determine the model: "
            f"they are too few, {few(map(repr, self.settings.x))} is zero or collinear among them, "
            f"or none has some level of it. Use fewer predictors. {merge}".strip()
        )

    def _predicted(self, coefficients: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self._x, coefficients[self._classes.codes]))

    @property
    def _residuals(self) -> Floats:
        """y - m for the respondents of a class that has a gap, and 0 for all other rows."""
        return np.where(self.observed & (self._h[:, 0] != 0), self._y - self._fit, 0.0)

    def _step_from(self, weights: Floats, inverse: Floats) -> Floats:
        """The change in B that solves the equations under these weights."""
        right = self._class_totals(weights * self._residuals, self._h)
        return np.asarray(np.einsum("cij,cj->ci", inverse, right))

    def refitted(self, weights: Floats) -> Floats:
        """A class that a replicate leaves with too few respondents keeps the sample's own model."""
        return self._step_from(weights, self._inverted(weights)[0])

    def changes(self, coefficients: Floats) -> Floats:
        return np.asarray(self._predicted(coefficients) * self.filled)

    # Its variance.

    def effect(self, reach: Reach, slope: Floats, domains: Codes | None) -> Effect:
        """The two formulas at the top of this file, with one column of c for each domain."""
        classes = Codes(reach.of(self._classes.codes), self._classes.size)
        size, terms = 1 if domains is None else domains.size, self._x.shape[1]
        cell = classes.codes * size + (0 if domains is None else domains.codes)
        of_filled = reach.final.weights * slope * reach.of(self.filled)
        cell, met = compact(cell, classes.size * size)  # a class may meet few of the domains
        limits.within_memory(64.0 * len(met) * terms, "the table", "Use fewer domains.")
        totals = np.array([sums(cell, of_filled * reach.of(x), len(met)) for x in self._x.T])
        at, shape = np.divmod(met, size), (classes.size, size)
        each = (np.einsum("pj,jp->p", self._inverse[at[0], :, i], totals) for i in range(terms))
        c = [table_of(own, at, shape, len(cell)) for own in each]
        e, pairs = self._residuals, list(zip(self._h.T, c, strict=True))
        score = [Shared(h * e, self._classes, own, reach.origin) for h, own in pairs]
        a = [Shared(reach.of(h), classes, own) for h, own in pairs]
        # Weights that were scaled to an average of 1 do not say what share was sampled.
        diagonal = (
            reach.remainder * reach.of(self._not_responding * e**2) * (not look_scaled(reach.final))
        )
        gaps = Gaps(
            filled=reach.of(self.filled),
            classes=Codes(reach.of(self._classes.codes + 1), classes.size + 1),
            signs=reach.of(np.sign(e)),
            weights=abs(reach.final.weights),
        )
        return Effect(Added(f"response to {self.name}", diagonal, slope, a, gaps), score)

    @cached_property
    def _not_responding(self) -> Floats:
        """1 - p for each row."""
        (codes, size), w = self._classes, abs(self.weights)
        return divide(sums(codes, w * self.filled, size), sums(codes, w, size)).take(codes)

    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        return weights

    def backward(self) -> Regression:
        return Regression.of_nothing(len(self.weights), None)

    # What it leaves, and what is said of it.

    @cached_property
    def record(self) -> Record:  # type: ignore[override]
        record = self.given.record
        values = np.where(self.filled, self._fit, self._y)
        table = record.table.with_columns(
            {self.name: Column(values), self._flag: Column(self.filled)}
        )
        return record.replace(table=table, step_weights=(*record.step_weights, self.weights))

    def warn_if_values_change(self) -> None:
        """Warn if rows that a file flags as imputed now get other values."""
        table = self.given.record.table
        if self._flag in table:
            changed = (table[self._flag].flags(self._flag) == 1) & self.filled
            changed &= abs(self._fit - self._y) > 1e-6 * abs(self._y)
            if changed.any():
                warn(
                    f"Impute: {plural(int(changed.sum()), 'row')} that {self._flag!r} flags now "
                    "have other values, as this model or these weights are not those that filled "
                    "them."
                )

    @property
    def uncertain(self) -> Mapping[str, Uncertain]:
        return {self.name: self} if self.filled.any() else {}

    @property
    def assumption(self) -> str:
        given = ", ".join([*self.settings.by, *self.settings.x])
        return (
            f"the gaps in {self.name!r} arose at random, row by "
            f"row{f', given {given}' * bool(given)}, and that the model that filled them holds "
            "in each domain"
        )

    @property
    def doubts(self) -> tuple[Note, ...]:
        codes = self._classes
        respondents = tally(codes.codes[self.observed], codes.size)
        exact = self._needed & (
            respondents <= np.diagonal(self._inverse, 0, 1, 2).astype(bool).sum(1)
        )
        if not exact.any():
            return ()
        which = naming(self.given.record.table, self.settings.by, codes, exact)
        return (_NO_RESIDUAL(name=self.name, which=which),)

    @property
    def columns(self) -> tuple[str, ...]:
        y, _, x, by, responded = self.settings
        flags = [responded] if isinstance(responded, str) else list(responded or ())
        flags += [self._flag] * (self._flag in self.given.record.table)
        return y, *x, *by, *flags

    @property
    def made(self) -> tuple[str, ...]:
        return self.name, self._flag

    @property
    def subject(self) -> str:
        return "data"

    @property
    def description(self) -> str:
        count = plural(int(self.filled.sum()), "value")
        return f"completed by imputing {count} of {self.name}{in_words(self.settings)}"


def in_words(settings: Filling) -> str:
    """The model, as in ", by the ratio to staff within trade"."""
    x = ", ".join(settings.x)
    how = {"mean": "the mean", "ratio": f"the ratio to {x}", "regression": f"a regression on {x}"}
    within = f" within {', '.join(settings.by)}" if settings.by else ""
    return f", by {how[settings.method]}{within}"
