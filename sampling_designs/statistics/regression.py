"""Linear, logistic and Poisson regression, with Binder's linearized variance.

The coefficients b solve sum(w x (y - m)) = 0. Their scores are J^-1 x (y - m), with J the
information. Each domain has its own fit, and df are the design's + 1 - the terms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arguments.types import Columns, Label, Variable, Variance
from ..arguments.values import are_names, expect, names
from ..arguments.variables import column_named, one_a_row
from ..arrays import Floats, divide
from ..display.report import label
from ..errors import DesignError, blame, few
from ..estimation.estimate_table import Estimates
from ..estimation.f_tests import Test, in_each_domain
from ..estimation.intervals import Figures, Interval, OwnInterval, StudentT
from ..estimation.linearized import Linearized
from ..estimation.pooling import PooledExponentials
from ..estimation.query import Query, names_of
from ..estimation.slopes import KnowsItsSlope
from ..estimation.statistic import Finding, WeightedRows
from ..estimation.tabulation import Evaluated, Measure, Tabulation
from ..models.fitting import FAMILIES, Model, inverted
from ..models.model_matrix import model_terms
from ..notes import fixed

_ROUNDING = 1e9  # a t beyond this has a standard error of zero, but for rounding
_KINDS = {"gaussian": "Linear", "binomial": "Logistic", "poisson": "Poisson"}
_PERFECT_FIT = fixed(
    "A standard error is zero but for rounding: the fit is perfect, or a level lies in one "
    "cluster. In that case its interval and p-value mean nothing."
)


class _Fitted:
    """A model fitted in every domain, which all its coefficients share. A failed fit is an error.

    Attributes
    ----------
    values : ndarray
        The coefficients, with one row a domain and one column a term.
    residuals : ndarray
        y - m, for each row.
    """

    def __init__(self, query: Query, model: Model, rows: WeightedRows, y: Floats) -> None:
        self.model, self._rows, self._y = model, rows, y
        self._fit = fit = model.fit(y, rows.weights)
        for domain in np.flatnonzero(fit.failed & (rows.observations > 0))[:1]:
            why = model.complaint(fit, domain, rows.counted)
            if query.domains is None:
                raise DesignError(why)
            raise DesignError(
                f"in the domain {label(query.domains.labels[domain])}, {why} If the domain "
                "lacks a level, fit it alone with where=, and leave it out here."
            )
        self.values = self._original(fit.coefficients, fit.failed)
        self.residuals = y - fit.mean
        #: For each domain, the matrix that takes x (y - m) to the scores.
        self.inverse = model.original @ inverted(fit.information)

    def _original(self, coefficients: Floats, failed: Floats) -> Floats:
        """Coefficients for the user's columns, not the standardized ones; NaN if `failed`."""
        return np.where(failed[:, None], np.nan, coefficients @ self.model.original.T)

    @cached_property
    def on_replicates(self) -> Floats:
        """The coefficients under each replicate's weights, by replicate, domain and term."""
        start = self._fit.coefficients
        fits = (self.model.fit(self._y, each.weights, start) for each in self._rows.replicates())
        return np.array([self._original(fit.coefficients, fit.failed) for fit in fits])


class Coefficient(KnowsItsSlope):
    """One term of a fitted model, as a statistic. Its score is its row of J^-1 x (y - m)."""

    nonlinear = "a coefficient solves estimating equations"

    def __init__(self, fitted: _Fitted, term: int) -> None:
        self.fitted, self.term = fitted, term

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Finding:
        fitted, spent = self.fitted, self.fitted.values.shape[1] - 1
        score = self.slope_in_its_variable() * fitted.residuals
        return Finding(Linearized(fitted.values[:, self.term], score, rows.each), df_spent=spent)

    def slope_in_its_variable(self) -> Floats:
        return self.fitted.model.predictor(self.fitted.inverse[:, self.term])

    def on_replicates(self, rows: WeightedRows, *columns: Floats) -> Floats:
        return self.fitted.on_replicates[:, :, self.term]


class Regression(Estimates):
    """The coefficients of a model from `Sample.regress`.

    It is a table of `Estimates`, whose exports also have each `p_value`. The labels are
    "intercept", a numeric column's name, and "column=level" for each level of a factor but its
    first. With `by`, a label is (domain, term).

    Examples
    --------
    >>> fit = sample.regress("area", ["population", "zone"])
    >>> list(fit), fit["population"].df
    (['intercept', 'population', 'zone=plain'], 5)
    """

    _with_p_values: ClassVar[bool] = True
    _own: Tabulation
    _family: str
    _of_column: dict[str, range]

    def wald(self, columns: Columns) -> Any:
        """Test that all the coefficients of some columns are zero, by Wald's F.

        Parameters
        ----------
        columns : str or list of str
            Some of the model's predictors. A factor stands for all its levels.

        Returns
        -------
        Test or dict
            It has `statistic`, `df` and `p_value`. With `by`, a dict has a test for each domain.

        Examples
        --------
        >>> sample.regress("area", ["population", "zone"]).wald(["population", "zone"]).df
        (2, 5)
        """
        asked = names(columns)
        ok = asked and are_names(asked) and all(name in self._of_column for name in asked)
        expect(ok, "wald", "columns", columns, f"among {few(map(repr, self._of_column))}")
        terms = [k for name in dict.fromkeys(asked) for k in self._of_column[name]]

        def test(values: Floats, covariance: Floats, df: float) -> Test:
            title, V = f"Wald test of {', '.join(asked)}", covariance[np.ix_(terms, terms)]
            if not (V.diagonal() >= 0).all() or math.isinf(df):
                return Test(title, np.nan, (len(terms), df))
            t = divide(values[terms], np.sqrt(V.diagonal()), np.inf)
            correlation = divide(V, np.sqrt(np.outer(V.diagonal(), V.diagonal())))
            if abs(t).max() > _ROUNDING or (least := np.linalg.eigvalsh(correlation)[0]) < 1e-12:
                negative = abs(t).max() <= _ROUNDING and least < -1e-6
                raise DesignError(
                    "these coefficients' covariance is negative. Use variance='nonnegative'."
                    if negative
                    else "these coefficients' covariance is singular, as where a level lies in one "
                    "cluster. Merge levels, or test fewer terms."
                )
            wald = float(t @ np.linalg.solve(correlation, t))
            return Test(title, wald / len(terms), (len(terms), df))

        with blame("wald"):
            return in_each_domain(self._own, test)

    def odds_ratios(self) -> Estimates:
        """The odds ratios of a logistic model: the exponential of each coefficient.

        Returns
        -------
        Estimates
            They have the coefficients' labels and p-values. Each interval is the exponential of the
            coefficient's, and each standard error is by the delta method.

        Examples
        --------
        >>> fit = sample.regress("responded", "zone", "binomial")
        >>> ratio = fit.odds_ratios()["zone=plain"]
        >>> bool(np.allclose(ratio.ci(), np.exp(fit["zone=plain"].ci())))
        True
        """
        wanted = "'binomial' for odds ratios"
        expect(self._family == "binomial", "odds_ratios", "family", self._family, wanted)
        each = [_Exponentiated(own) for own in self._own.imputations or [self._own]]
        numbers = PooledExponentials(each, self._own) if self._own.imputations else each[0]
        return _OddsRatios(numbers, ("term",), 0)


class _OddsRatios(Estimates):
    """A table of odds ratios, which shows p-values as the table of coefficients does."""

    _with_p_values: ClassVar[bool] = True


class _OnTheLogScale(OwnInterval):
    """An odds ratio's interval: Student's for its logarithm, with both ends exponentiated."""

    bounds = 0.0, math.inf

    def __init__(self, of_logs: Interval | None = None) -> None:
        self._of_logs = of_logs or StudentT()

    def widened(self, hall: Interval) -> Interval:
        return _OnTheLogScale(hall)

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        logs = figures._replace(value=np.log(figures.value), se=figures.se / figures.value)
        low, high = np.exp(np.minimum(self._of_logs.limits(logs, level), 700))
        return low, high


class _Exp(NamedTuple):
    """The exponential of the measure `of`. By the delta method, it multiplies the score too."""

    of: Any

    @property
    def key(self) -> tuple[Label, ...]:
        return tuple(self.of.key)

    @property
    def rows(self) -> Any:
        return self.of.rows

    @property
    def nonlinear(self) -> str:
        return Coefficient.nonlinear

    @property
    def names(self) -> Sequence[str | None]:
        return tuple(self.of.names)

    def under(self, method: Variance) -> _Exp:
        return _Exp(self.of.under(method))

    def evaluate(self) -> Evaluated:
        value, score, found = self.of.evaluate()
        ratio = np.exp(value.clip(-300, 300))
        return Evaluated(ratio, score.times(ratio), found._replace(interval=_OnTheLogScale()))


class _Exponentiated(Tabulation):
    """The odds ratios of a tabulation of coefficients. Their p-values test the coefficients."""

    def __init__(self, coefficients: Tabulation) -> None:
        self._coefficients = coefficients
        title = f"{coefficients.title}: odds ratios"
        super().__init__(coefficients.live(), title, [_Exp(m) for m in coefficients.measures])

    @property
    def tested(self) -> Tabulation:
        return self._coefficients


def regress(query: Query, y: Variable, x: Columns, family: str) -> Regression:
    """What `Sample.regress` gives: fit the model once, and make a measure of each coefficient."""
    expect(family in tuple(FAMILIES), "regress", "family", family, " or ".join(map(repr, FAMILIES)))
    given = names(column_named(x))
    columns = tuple(map(column_named, given)) if isinstance(given, tuple) else given
    expect(are_names(columns), "regress", "x", x, "a column name or a list of them")
    columns = tuple(dict.fromkeys(columns))
    with blame("regress"):
        rows, (outcome,) = query.read(y, also=columns)
        name = one_a_row(query.table, y, "y")[0]
        if not rows.observations.any():
            raise DesignError("no row is left to fit. Check where= and the missing values.")
        _check_outcome(name, outcome, family)
        terms = model_terms(query.table, columns, None if rows.counted.all() else rows.counted)
        _require_variation(terms.of_column)
        fitted = _Fitted(query, Model(terms, family, query.groups), rows, outcome)
    measures = [
        Measure((t,), Coefficient(fitted, k), rows, [outcome], names_of([y]))
        for k, t in enumerate(terms.titles)
    ]
    numbers = Tabulation(query, f"{_KINDS[family]} regression of {name}", measures)
    if ((abs(numbers.value) > _ROUNDING * numbers.se) & np.isfinite(numbers.df)).any():
        numbers.notes.append(_PERFECT_FIT)
    fit = Regression(numbers, ("term",), 0)
    fit._own, fit._family, fit._of_column = numbers, family, terms.of_column
    return fit


def _require_variation(of_column: dict[str, range]) -> None:
    """Refuse a factor that has only one level, and so gives no term."""
    if constant := [repr(name) for name, terms in of_column.items() if not terms]:
        raise DesignError(f"column {few(constant)} has one level in these rows. Leave it out.")


def _check_outcome(name: str, y: Floats, family: str) -> None:
    """Refuse values of `y` that the family cannot have, such as a negative count."""
    allowed: dict[str, Sequence[float]] = {"binomial": (0, 1), "poisson": (0, np.inf)}
    low, high = allowed.get(family, (-np.inf, np.inf))
    if (outside := (y < low) | (y > high)).any():
        wanted = "a flag or a share from 0 to 1" if high == 1 else "a count from 0 up"
        raise DesignError(
            f"column {name!r} holds {y[outside][0]:g}, but family={family!r} needs {wanted}. "
            "Recode it."
        )
