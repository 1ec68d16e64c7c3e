"""The numbers behind one call: some variables in some domains. The costly ones wait until asked."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Flags, Floats, divide
from ..core.claims import Claim, merged
from ..core.values import expect, is_number
from ..errors import DesignError, warn
from ..tables.labels import Categories
from .lonely import complaint
from .query import Query
from .ultimate import degrees_of_freedom

RELATIVE = (
    "The weights look scaled to an average near 1, so a total is not the population's, and the "
    "design effect is against sampling with replacement."
)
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

    declared: Mapping[str, Categories] = {}  # the categories that a part of the keys declares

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
        self.listed = query.listed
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
        self._claim, risks = basis.claim(query.method)
        if linearized:
            self._claim = self._claim._replace(linearized=(linearized, *self._claim.linearized))
        #: Why lonely cells make a variance approximate, with the domains that they may reach.
        self.exposed = {risk.reason: query.may_hold(risk.cells) for risk in risks}
        record, self.relative = basis.record, basis.relative
        self.notes = [*dict.fromkeys(query.notes), *([RELATIVE] if self.relative else [])]
        if len(record.steps) < len(record.layout):
            self.notes.append(
                f"Only {len(record.steps)} of {len(record.layout)} stages are drawn so far."
            )
        self.background = merged(record.notes)
        self._intervals: dict[float, tuple[Floats, Floats]] = {}

    def claim(self, domains: Any) -> Claim:
        """What holds for the variance in one domain, or in all of several."""
        return self._claim.also(*(why for why, at in self.exposed.items() if at[domains].any()))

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
        unsampled = count if self.relative else count - self.rows
        simple = divide(unsampled * self._each(squares), self.rows - 1)
        return divide(self.se**2, np.maximum(simple, 0), np.nan)

    @cached_property
    def covariance(self) -> Floats:
        query, remedy = self.live(), "Use contrast() for the comparisons you need."
        limits.within(self.value.size, limits.COVARIANCE, "estimates for a covariance", remedy)
        limits.within_memory(16.0 * self.value.size**2, "the covariance matrix", remedy)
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
