"""The numbers behind one call: some variables in some domains. The costly ones wait until asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Flags, Floats, divide
from ..core.values import expect, is_number
from ..errors import DesignError, warn
from .lonely import RULES, complaint
from .query import Query
from .ultimate import degrees_of_freedom

UNBIASED = "The variance estimator is exactly unbiased."
NEGATIVE = (
    "The unbiased variance estimate is negative, as it can be in small samples, so the standard "
    "error is NaN. variance='ultimate_cluster' gives one that cannot be negative."
)
NOTHING_TO_AVERAGE = (
    "A variance is NaN: its domain lies wholly in lonely cells, so lonely='average' has nothing "
    "to average. Use lonely='center' or 'collapse'."
)
UNDEFINED = "An estimate is NaN: its domain has no rows with a value, or its denominator is zero."


class Variable(NamedTuple):
    """A statistic in every domain, and the variable whose total has the same variance."""

    key: tuple[Any, ...]
    value: Floats
    score: Callable[[], Floats]
    member: Flags | None
    weighted: Floats | None = None  # the weighted score, if already at hand


def check_level(level: float) -> None:
    expect(is_number(level) and 0 < level < 1, "ci", "level", level, "between 0 and 1, like 0.95")


def t_quantile(level: float, df: Floats) -> Floats:
    """NaN with no degrees of freedom."""
    from scipy.special import stdtrit

    distinct, place = np.unique(df, return_inverse=True)
    quantile = stdtrit(np.clip(distinct, 1e-3, 1e15), 0.5 + level / 2)
    return np.where(df > 0, quantile[place].reshape(df.shape), np.nan)


class Tabulation:
    """Arrays have one row a variable and one column a domain."""

    def __init__(
        self, query: Query, title: str, variables: Sequence[Variable], linearized: str = ""
    ) -> None:
        self.title, self.linearized, basis = title, linearized, query.basis
        self.keys = [variable.key for variable in variables]
        self.stages = [place.label for place, _ in basis.record.done]
        self.value = np.array([variable.value for variable in variables]).reshape(
            len(variables), query.size
        )
        self.variance = np.zeros(self.value.shape)
        self.query: Query | None = query
        self.variables = [variable._replace(weighted=None) for variable in variables]
        self.listed = (
            np.ones(query.size, bool)
            if query.where is None or not query.domains
            else query.total(query.where) > 0
        )
        warnings = []
        for row, (_, _, score, member, weighted) in zip(self.variance, variables, strict=True):
            row[:] = basis.variance(score(), query.groups, member, query.method, u=weighted)
            unknown = basis.unknown(query.method, member)
            warnings += [complaint(basis.record, *item) for item in unknown.items()]
        if not warnings and np.isnan(self.variance).any():
            warnings.append(NOTHING_TO_AVERAGE)
        self.variance[np.isnan(self.value)] = np.nan
        warnings += [NEGATIVE] if (self.variance < 0).any() else []
        warnings += [UNDEFINED] if np.isnan(self.value[:, self.listed]).any() else []
        self.warnings = list(dict.fromkeys(warnings))
        for warning in self.warnings:
            warn(warning)
        self.kind, self.notes = _standing(query, linearized)
        self._intervals: dict[float, tuple[Floats, Floats]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The results without the sample's rows."""
        if self.query is not None:
            wanted = ["df", "deff", "rows", "components"]
            for name in wanted + ["covariance"] * (self.value.size <= 2_000):
                getattr(self, name)
        return vars(self) | {"query": None, "variables": []}

    def live(self) -> Query:
        if self.query is None:
            raise DesignError("a pickled estimate has no rows. Estimate again from the sample.")
        return self.query

    def _each(self, compute: Callable[[Query, Variable], Floats]) -> Floats:
        return np.array([compute(self.live(), variable) for variable in self.variables])

    def _by_member(self, compute: Callable[[Query, Flags | None], Floats]) -> Floats:
        members = {id(variable.member): variable.member for variable in self.variables}
        found = {key: compute(self.live(), member) for key, member in members.items()}
        return np.array([found[id(variable.member)] for variable in self.variables])

    @property
    def se(self) -> Floats:
        return np.sqrt(np.where(self.variance < 0, np.nan, self.variance))

    @cached_property
    def df(self) -> Floats:
        return self._by_member(
            lambda q, member: degrees_of_freedom(q.basis.record, q.groups, member)
        )

    @cached_property
    def rows(self) -> Floats:
        return self._by_member(lambda q, m: q.total(np.ones(len(q.table)) if m is None else m))

    @cached_property
    def components(self) -> Floats:
        parts = self._each(lambda q, v: q.basis.components(v.score(), q.groups, v.member, q.method))
        return np.where(np.isnan(self.value)[..., None], np.nan, parts)

    @cached_property
    def deff(self) -> Floats:
        def squares(query: Query, variable: Variable) -> Floats:
            w, z = query.weights(variable.member), variable.score()
            return query.total(
                w * (z - query.each(divide(query.total(w * z), query.total(w)))) ** 2
            )

        count = self._by_member(lambda query, member: query.total(query.weights(member)))
        simple = divide((count - self.rows) * self._each(squares), self.rows - 1)
        return divide(self.se**2, np.maximum(simple, 0), np.nan)

    @cached_property
    def covariance(self) -> Floats:
        query, remedy = self.live(), "Use contrast() for the comparisons you need."
        limits.within(self.value.size, limits.COVARIANCE, "estimates for a covariance", remedy)
        limits.within(len(self.keys) * len(query.table), limits.REPLICATE_CELLS, "values", remedy)
        scores = [variable.score() for variable in self.variables]
        out = query.basis.covariance(
            scores, query.groups, [v.member for v in self.variables], query.method
        )
        np.fill_diagonal(out, self.variance.ravel())
        unknown = np.isnan(self.variance.ravel())
        out[unknown] = out[:, unknown] = np.nan
        return out

    def interval(self, level: float) -> tuple[Floats, Floats]:
        check_level(level)
        if level not in self._intervals:
            self._intervals[level] = self._limits(level)
        return self._intervals[level]

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        half = t_quantile(level, self.df) * self.se
        return self.value - half, self.value + half


def _standing(query: Query, linearized: str) -> tuple[str, list[str]]:
    """Whether the variance estimator is unbiased, linearized or approximate, and why."""
    record, reasons = query.basis.record, []
    if query.method == "ultimate_cluster":
        reasons.append("it treats the first-stage units as drawn with replacement")
    else:
        reasons += [f"{p.title}: {s.approximation}" for p, s in record.done if s.approximation]
    for place, *_ in query.basis.estimator(query.method).repairs if len(record) else ():
        reasons.append(f"{place.title}: lonely units {RULES[str(place.stage.lonely)]}")
    nonlinear = [linearized] if linearized else []
    nonlinear += ["it uses the calibration's residuals"] if query.basis.calibration else []
    notes = [f"The variance is approximate: {reason}." for reason in reasons]
    notes += [f"The variance is linearized: {reason}." for reason in nonlinear]
    kind = "approximate" if reasons else "linearized" if nonlinear else "unbiased"
    notes = notes or [UNBIASED]
    if len(record.steps) < len(record.layout):
        notes.append(f"Only {len(record.steps)} of {len(record.layout)} stages are drawn so far.")
    return kind, [*notes, *dict.fromkeys(query.notes), *record.notes]
