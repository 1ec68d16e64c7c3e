"""What estimation returns: one estimate, or a table of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats, divide
from ..core.calls import public
from ..core.values import expect, is_number
from ..display.report import (
    Facts,
    Grid,
    Report,
    Shown,
    gap,
    label,
    number,
    percent,
    shares,
    visible,
)
from ..errors import DesignError, few, plural
from ..tables.column import Column
from ..tables.table import free_name
from ..tables.writers import Exportable
from .query import Query
from .tabulation import NEGATIVE, UNDEFINED, Tabulation, Variable

_NO_DF = (
    "With no degrees of freedom the interval is NaN: the domain has at most one first-stage unit "
    "in each stratum that it reaches."
)


def _printed(own: list[str], background: list[str]) -> list[str]:
    """An estimate's own notes, and the sample's while they are few."""
    if len(own) + len(background) <= 3 or not background:
        return [*own, *background]
    return [*own, f"The sample has {plural(len(background), 'more note')}: see .notes."]


class Estimate(Shown):
    """A value, with its variance and all that follows from it.

    >>> estimate = sample.total("area")
    >>> low, high = estimate.ci()
    >>> estimate.kind, len(estimate.components), low < estimate.value < high
    ('unbiased', 2, True)
    """

    def __init__(self, numbers: Tabulation, at: tuple[int, int] = (0, 0), name: str = "") -> None:
        self._numbers, self._at, self._name = numbers, at, name

    def __float__(self) -> float:
        return self.value

    @property
    def value(self) -> float:
        return float(self._numbers.value[self._at])

    @property
    def variance(self) -> float:
        """The estimated variance, which is kept even when negative."""
        return float(self._numbers.variance[self._at])

    @property
    def se(self) -> float:
        """The standard error; NaN if the variance is negative."""
        return math.sqrt(self.variance) if self.variance >= 0 else math.nan

    @property
    def cv(self) -> float:
        """The standard error as a fraction of the value."""
        return self.se / abs(self.value) if self.value else math.nan

    @property
    def deff(self) -> float:
        """The variance over that of an SRSWOR of as many rows from the domain."""
        return float(self._numbers.deff[self._at])

    @property
    def df(self) -> float:
        """First-stage units less their strata, among those that reach the domain."""
        df = float(self._numbers.df[self._at])
        return int(df) if math.isfinite(df) else df

    @property
    def components(self) -> tuple[float, ...]:
        """The variance that each stage adds."""
        return tuple(self._numbers.components[self._at].tolist())

    @property
    def kind(self) -> str:
        """Whether the variance estimator is "unbiased", "linearized" or "approximate"."""
        return self._numbers.claim(self._at[1]).kind

    @property
    def p_value(self) -> float:
        """For the two-sided t test that the true value is zero."""
        from scipy.special import stdtr

        if not self.df > 0 or not (self.se > 0 or (self.se == 0 and self.value)):
            return math.nan
        return float(2 * stdtr(min(self.df, 1e15), -abs(self.value) / self.se)) if self.se else 0.0

    @property
    def notes(self) -> tuple[str, ...]:
        """Why the variance is of its kind, and every assumption and caveat."""
        return (*self._own_notes(), *self._numbers.background)

    def _own_notes(self) -> list[str]:
        applies = {NEGATIVE: self.variance < 0, UNDEFINED: math.isnan(self.value)}
        warnings = [w for w in self._numbers.warnings if applies.get(w, math.isnan(self.variance))]
        claim = self._numbers.claim(self._at[1])
        # A NaN is explained by its warning, and is not an estimate to make claims for.
        notes = [] if math.isnan(self.variance) and warnings else claim.notes
        notes += [*self._numbers.notes, *warnings, *([_NO_DF] if self.df == 0 else [])]
        if min(self.components) < -1e-9 * abs(self.variance):
            notes.append("Each component is itself an estimate, so one can be negative by chance.")
        if math.isfinite(self.variance) and any(map(math.isnan, self.components)):
            notes.append("Some components are unknown: a cell inside a hit has only one unit.")
        return notes

    def ci(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval."""
        low, high = self._numbers.interval(level)
        return float(low[self._at]), float(high[self._at])

    def _report(self) -> Report:
        se = self.se
        facts = [
            ("value", number(self.value, se)),
            ("standard error", f"{number(se, se)}  (CV {percent(self.cv)})"),
            ("95% interval", f"{' to '.join(number(x, se) for x in self.ci())}  ({self.df:,} df)"),
        ]
        contrast = isinstance(self._numbers, _Contrast)
        facts.append(
            ("p-value", number(self.p_value, digits=2))
            if contrast
            else ("design effect", number(self.deff, digits=3))
        )
        parts = [Facts(facts), shares(self._numbers.stages, self.components)]
        notes = _printed(self._own_notes(), self._numbers.background)
        return Report(self._numbers.title + self._name, parts, notes)  # type: ignore[arg-type]


class _Contrast(Tabulation):
    """A linear combination of a table's estimates."""


class Estimates(Shown, Exportable, Mapping[Any, Estimate]):
    """Estimates by label, in order.

    A label names the variable, if there are several, then the domain, then the category or
    quantile; it is a tuple where it has several parts. A missing label is None.

    >>> by_zone = sample.mean("area", by="zone")
    >>> list(by_zone), by_zone.covariance.shape
    (['hills', 'plain'], (2, 2))
    >>> 0 <= by_zone.difference("hills", "plain").p_value <= 1
    True
    """

    def __init__(self, numbers: Tabulation, header: tuple[str, ...], lead: int) -> None:
        """`header` names the parts of a variable's key, of which `lead` come before the domain."""
        domains = numbers.live().domains
        self._numbers = numbers
        self._header = (*header[:lead], *(domains.columns if domains else ()), *header[lead:])
        self._declared = (
            dict(zip(domains.columns, domains.categories, strict=True)) if domains else {}
        )
        self._declared |= numbers.declared
        labels = domains.labels if domains else [()]
        group = {key: k for k, key in enumerate(dict.fromkeys(key[:lead] for key in numbers.keys))}
        rows, columns = np.nonzero(np.broadcast_to(numbers.listed, numbers.value.shape))
        order = np.lexsort(
            (columns, np.array([group[k[:lead]] for k in numbers.keys], np.intp)[rows])
        )
        self._at = rows[order], columns[order]
        self._paths = [
            (*numbers.keys[k][:lead], *labels[d], *numbers.keys[k][lead:])
            for k, d in zip(*(at.tolist() for at in self._at), strict=True)
        ]
        self._index = {p[0] if len(p) == 1 else p: place for place, p in enumerate(self._paths)}

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._index)

    def __getitem__(self, key: Any) -> Estimate:
        if key not in self._index:
            raise KeyError(f"{key!r} is not among the labels: {few(map(repr, self), len(self))}")
        place = self._index[key]
        at = int(self._at[0][place]), int(self._at[1][place])
        return Estimate(self._numbers, at, f": {label(key)}")

    @property
    @public
    def covariance(self) -> Floats:
        """The covariance matrix of the estimates, in the order of their labels."""
        flat = np.ravel_multi_index(self._at, self._numbers.value.shape)
        return self._numbers.covariance[np.ix_(flat, flat)]

    @property
    def notes(self) -> tuple[str, ...]:
        """The assumptions and caveats of any of the estimates."""
        return (*self._own_notes(), *self._numbers.background)

    def _own_notes(self) -> list[str]:
        numbers = self._numbers
        no_df = [_NO_DF] if (numbers.df[self._at] == 0).any() else []
        return [*numbers.claim(self._at[1]).notes, *numbers.notes, *numbers.warnings, *no_df]

    def contrast(self, coefficients: Mapping[Any, float]) -> Estimate:
        """A linear combination, given as a mapping from label to coefficient."""
        ok = (
            isinstance(coefficients, Mapping)
            and coefficients
            and all(map(is_number, coefficients.values()))
        )
        expect(ok, "contrast", "coefficients", coefficients, "a mapping from label to number")
        if strangers := [repr(key) for key in coefficients if key not in self._index]:
            raise DesignError(
                f"contrast: there is no {few(strangers)}. Use {few(map(repr, self))}."
            )
        numbers, query = self._numbers, self._numbers.live()
        factors = np.zeros(numbers.value.shape)
        for key, coefficient in coefficients.items():
            factors[self[key]._at] = coefficient
        score, member = np.zeros(len(query.table)), np.zeros(len(query.table), bool)
        for row, variable in zip(factors, numbers.variables, strict=True):
            if row.any():
                score += query.each(row) * variable.score()
                member |= (query.each(row) != 0) & (
                    True if variable.member is None else variable.member
                )
        whole = Query(query.basis, variance=query.method)
        whole.notes = query.notes
        value = np.array([sum(c * self[key].value for key, c in coefficients.items())])
        signs = {1: "+ ", -1: "- "}
        words = [signs.get(c, f"{c:+g} x ") + label(k) for k, c in coefficients.items()]  # type: ignore[call-overload]
        title = f"{numbers.title}: {' '.join(words).removeprefix('+ ')}"
        variable = Variable((), value, lambda: score, member)
        contrast = _Contrast(whole, title, [variable], numbers.linearized)
        reached = factors.any(axis=0)
        contrast.exposed = {
            why: np.array([at[reached].any()]) for why, at in numbers.exposed.items()
        }
        repairs = query.basis.estimator(query.method).repairs if len(score) else []
        if repairs and query.basis.calibration is None:
            # A lonely rule counts domain by domain, so only the covariance has the right total.
            used = np.flatnonzero(factors)
            variance = (
                factors.flat[used] @ numbers.covariance[np.ix_(used, used)] @ factors.flat[used]
            )
            contrast.components[0, 0, repairs[0][0].number] += variance - contrast.variance[0, 0]
            contrast.variance[0, 0] = variance
        return Estimate(contrast)

    def difference(self, first: Any, second: Any) -> Estimate:
        """The estimate labelled `first`, less the one labelled `second`."""
        expect(first != second, "difference", "second", second, "another label than the first")
        return self.contrast({first: 1, second: -1})

    def _figures(self) -> dict[str, Floats]:
        numbers, (low, high) = self._numbers, self._numbers.interval(0.95)
        figures = {
            "value": numbers.value,
            "se": numbers.se,
            "ci_low": low,
            "ci_high": high,
            "cv": divide(numbers.se, abs(numbers.value), np.nan),
            "df": numbers.df,
            "rows": numbers.rows.astype(np.int64),
        }
        return {name: values[self._at] for name, values in figures.items()}

    def _columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {}
        for place, name in enumerate(self._header):
            labels = Column.of([path[place] for path in self._paths])
            columns[free_name(name, columns)] = labels.declaring(self._declared.get(name))
        more = {"variance": self._numbers.variance[self._at], "deff": self._numbers.deff[self._at]}
        for name, values in (self._figures() | more).items():
            columns[free_name(name, columns)] = Column(values)
        return columns

    def _report(self) -> Report:
        figures = self._figures()

        def row(at: int) -> list[str]:
            value, se, low, high, _, df, rows = (values[at] for values in figures.values())
            rounded = [number(x, se) for x in (value, se, low, high)]
            return [label(self._paths[at]), *rounded, f"{df:,.0f}", f"{rows:,}"]

        header = [", ".join(self._header), "value", "SE", "95% low", "95% high", "df", "rows"]
        rows = [gap(len(self), len(header)) if at is None else row(at) for at in visible(len(self))]
        notes = _printed(self._own_notes(), self._numbers.background)
        return Report(self._numbers.title, [Grid(header, rows)], notes)


def result(numbers: Tabulation, header: tuple[str, ...], lead: int) -> Estimate | Estimates:
    if header or numbers.live().domains:
        return Estimates(numbers, header, lead)
    return Estimate(numbers)
