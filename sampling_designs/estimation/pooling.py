"""Rubin's rules: the same call on each of m imputations, pooled into one result.

    value = the mean of the m values
    variance = W + (1 + 1/m) B

W is the mean of their variances, and B the variance between them. With g = (1 + 1/m) B / variance,
and v the degrees of freedom of the complete data, those of Barnard and Rubin (1999) are

    1 / df = g**2 / (m - 1) + (v + 3) / ((v + 1) v (1 - g))
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from ..arrays import Flags, Floats, Ints, divide
from ..display.report import label
from ..errors import DesignError, few
from ..notes import Kind, Note
from ..variance.claims import Claim
from ..variance.estimator import Leg, Take
from ..variance.scores import Score
from ..variance.third_moments import Moments
from ..variance.workings import Working
from .intervals import StudentT
from .skewness import Skewness
from .tabulation import Tabulation

_RUBIN = Kind("it is pooled over {count} imputations by Rubin's rules")
_PROPER = "the imputations were drawn from a model that holds all that the estimate uses"


class Pooled(Tabulation):
    """The numbers of one call, from its `imputations`: one tabulation for each."""

    def __init__(self, imputations: Sequence[Tabulation]) -> None:
        first, self.imputations = imputations[0], tuple(imputations)
        _require_the_same_labels(imputations)
        for name in (
            "title",
            "listed",
            "labels",
            "keys",
            "query",
            "measures",
            "background",
            "conventions",
        ):
            setattr(self, name, getattr(first, name))
        self.shows_p_value, self.operator = first.shows_p_value, first.operator
        values, self._inflation = [own.value for own in imputations], 1 + 1 / len(imputations)
        self.value, self._within = np.mean(values, axis=0), self._mean("variance")
        self._between = self._inflation * np.var(values, axis=0, ddof=1)
        self.variance = self._within + self._between
        self.notes = list(dict.fromkeys(note for own in imputations for note in own.notes))
        self.warnings = list(dict.fromkeys(note for own in imputations for note in own.warnings))
        self.negative, self.known_limits = False, {}
        # Woodruff's interval is read off one imputation's own distribution.
        self.intervals = [StudentT() if hasattr(own, "curve") else own for own in first.intervals]

    def _mean(self, figure: str) -> Floats:
        return np.asarray(np.mean([getattr(own, figure) for own in self.imputations], axis=0))

    @cached_property
    def own_df(self) -> Floats:
        complete, g = self._mean("own_df"), divide(self._between, self.variance).clip(0, 1)
        finite = np.where(np.isinf(complete), 1.0, complete)
        observed = divide(finite + 3, (finite + 1) * finite * (1 - g), np.inf)
        noise = g**2 / (len(self.imputations) - 1) + np.where(np.isinf(complete), 0.0, observed)
        # With nothing missing, the rule would still take two df away.
        return np.where(g > 1e-12, divide(1.0, noise, np.inf), complete)

    def df_of_a_test(self, domain: int) -> float:
        return float(self.test_df[:, domain].min())

    @cached_property
    def covariance(self) -> Floats:
        deviations = np.array([(own.value - self.value).ravel() for own in self.imputations])
        between = deviations.T @ deviations / (len(deviations) - 1)
        return self.with_own_diagonal(self._mean("covariance") + self._inflation * between)

    def covariance_in(self, domain: int) -> Floats:
        deviations = np.array([(own.value - self.value)[:, domain] for own in self.imputations])
        within = np.mean([own.covariance_in(domain) for own in self.imputations], axis=0)
        return np.asarray(
            within + self._inflation * deviations.T @ deviations / (len(deviations) - 1)
        )

    @cached_property
    def count(self) -> Floats:
        return self._mean("count")

    @cached_property
    def rows(self) -> Floats:
        return self._mean("rows").round()

    @cached_property
    def deff(self) -> Floats:
        """The complete data's, raised by what the imputation adds."""
        return np.asarray(self._mean("deff") * divide(self.variance, self._within, np.nan))

    @cached_property
    def deft(self) -> Floats:
        ratio = abs(divide(self.variance, self._within, np.nan))
        return np.asarray(self._mean("deft") * np.sqrt(ratio))

    @cached_property
    def components(self) -> Floats:
        return np.concatenate([self._mean("components"), self._between[..., None]], axis=2)

    @cached_property
    def takes(self) -> list[Take]:
        own = self.imputations[0].takes or [Take("sampling", "", -1, np.nan, False)]
        return [*own, Take("imputation", "", -1, np.nan, False)]

    @cached_property
    def are_shares(self) -> Flags:
        return np.asarray(self._mean("are_shares") == 1)

    @cached_property
    def plainly_skewed(self) -> Flags:
        return np.asarray(self._mean("plainly_skewed") > 0.5)

    @cached_property
    def skewness(self) -> list[Skewness | None]:
        """The mean of the imputations' third moments."""
        each = zip(*(own.skewness for own in self.imputations), strict=True)
        return [
            first
            and first._replace(
                moments=Moments(*np.mean([x.moments for x in (first, *others) if x], axis=0))
            )
            for first, *others in each
        ]

    def claim(self, domains: int | Ints) -> Claim:
        own = Claim.of_all([each.claim(domains) for each in self.imputations])
        own = own._replace(assumptions=(*own.assumptions, _PROPER))
        return own.also(_RUBIN(count=len(self.imputations)))

    def warnings_at(self, at: tuple[int, int]) -> list[Note]:
        return list(dict.fromkeys(note for own in self.imputations for note in own.warnings_at(at)))

    def score(self, k: int) -> Score:
        """That of the first imputation, which serves for the shape of the scores."""
        return self.imputations[0].score(k)

    def legs(self, k: int) -> list[Leg]:
        raise DesignError(
            "an estimate from several imputations has no single score. Use one that needs none."
        )

    def workings(self, at: tuple[int, int]) -> tuple[list[Working], str | None]:
        found, nonlinear = self.imputations[0].workings(at)
        found = [own._replace(title=f"Imputation 1. {own.title}") for own in found]
        figures = [
            (f"variance in imputation {k + 1}", own.variance[at])
            for k, own in enumerate(self.imputations)
        ]
        figures += [("their mean, W", self._within[at]), ("(1 + 1/m) B", self._between[at])]
        text = "The others are worked out alike. B is the variance between the m estimates."
        return [
            *found,
            Working("Rubin's rules", text, figures=figures, so_far=float(self.variance[at])),
        ], nonlinear


class PooledExponentials(Pooled):
    """Odds ratios, which are pooled as their `logs` are, and exponentiated afterwards."""

    def __init__(self, imputations: Sequence[Tabulation], logs: Tabulation) -> None:
        super().__init__(imputations)
        assert isinstance(logs, Pooled)
        self._logs, self.value = logs, np.exp(logs.value.clip(-300, 300))
        self._within, self._between = logs._within * self.value**2, logs._between * self.value**2
        self.variance = self._within + self._between

    @property
    def tested(self) -> Tabulation:
        return self._logs

    @cached_property
    def covariance(self) -> Floats:
        return np.asarray(self._logs.covariance * np.outer(self.value, self.value))

    @cached_property
    def components(self) -> Floats:
        return np.asarray(self._logs.components * self.value[..., None] ** 2)


def _require_the_same_labels(imputations: Sequence[Tabulation]) -> None:
    def labels(own: Tabulation) -> list[object]:
        return [*own.keys, *compress(own.labels or (), own.listed)]

    for other in imputations[1:]:
        if labels(other) != labels(imputations[0]) or other.labels != imputations[0].labels:
            odd = sorted(map(label, set(labels(other)) ^ set(labels(imputations[0]))))
            raise DesignError(
                "the imputations give different labels, as not all have "
                f"{few(odd) or 'one order'}. Merge the rare ones with others, or declare the "
                "categories of each column."
            )
