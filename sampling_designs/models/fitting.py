"""Weighted maximum likelihood for a canonical link, by Newton's method, in every domain at once.

The coefficients b solve sum(w x (y - m)) = 0, with m the family's mean at x'b. The information is
J = sum(w v x x'), with v = dm / d(x'b).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, divide, tally
from ..errors import few
from .model_matrix import Terms
from .products import Standardized

_MOST_STEPS = 40
_SETTLED = 1e-8  # the largest change in x'b; Newton's next would be about its square
_LONGEST_STEP = 5.0  # in x'b, so that a poor start cannot overflow


class Family(NamedTuple):
    """A family of models with its canonical link, as three functions of arrays."""

    mean: Callable[[Floats], Floats]  # m, from x'b
    slope: Callable[[Floats], Floats]  # v, from the mean
    link: Callable[[Floats], Floats]  # x'b, from the mean


def _expit(eta: Floats) -> Floats:
    odds_against: Floats = eta.clip(-700, 700)  # in one array, as it is needed very often
    np.exp(np.negative(odds_against, out=odds_against), out=odds_against)
    odds_against += 1
    return np.asarray(np.reciprocal(odds_against, out=odds_against))


def _logit(p: Floats) -> Floats:
    return np.asarray(np.log(p / (1 - p)))


def _bernoulli_variance(p: Floats) -> Floats:
    return np.asarray(p * (1 - p))


def _exp(eta: Floats) -> Floats:
    return np.asarray(np.exp(eta.clip(-700, 300)))


FAMILIES = {
    "gaussian": Family(np.asarray, np.ones_like, np.asarray),
    "binomial": Family(_expit, _bernoulli_variance, _logit),
    "poisson": Family(_exp, np.asarray, np.log),
}


class Fit(NamedTuple):
    """The result of fitting a model in every domain."""

    coefficients: Floats  # on the standardized terms, with one row a domain
    mean: Floats  # the fitted m of each row
    information: Floats  # J, with one matrix a domain
    collinear: Flags  # in each domain, the terms of a combination that is zero in every row
    drifting: Flags  # the rows whose fitted mean never settles
    failed: Flags  # the domains that have no usable fit


class Model(Standardized):
    """A model's terms and family, ready to be fitted under any weights.

    The terms are centred and scaled, so that a year and an income are solved for equally well.

    Attributes
    ----------
    terms : Terms
        The model's columns, as they were given.
    """

    def __init__(self, terms: Terms, family: str, domains: Codes | None = None) -> None:
        """With `domains`, each has its own coefficients."""
        super().__init__(terms, domains)
        self.terms, self.family, self.domains = terms, FAMILIES[family], domains
        self.size, self._linear = 1 if domains is None else domains.size, family == "gaussian"

    def fit(self, y: Floats, weights: Floats, start: Floats | None = None) -> Fit:
        """Fit `y` under these weights in every domain, from the coefficients `start` if given.

        A failure is flagged in the result, and not raised. `complaint` says what went wrong.
        """
        collinear = _collinear(self.information(abs(weights)))
        failed = np.asarray(collinear.any(axis=1))
        coefficients = self._start(y, weights) if start is None else start.copy()
        eta, counted = self.predictor(coefficients), weights != 0
        for steps in range(_MOST_STEPS):
            mean = self.family.mean(eta)
            information = self.information(weights * self.family.slope(mean))
            step = solved(information, self.totals(weights * (y - mean)), failed)
            change = self.predictor(step) * counted
            if self._linear:  # the second step only removes rounding
                moving = np.full(self.size, steps == 0)
            else:
                longest = self._largest(change)
                moving = ~(longest <= _SETTLED)
                step *= np.minimum(1, divide(_LONGEST_STEP, longest, 1.0))[:, None]
            coefficients += step
            eta = self.predictor(coefficients)
            if not moving.any():
                break
        mean = self.family.mean(eta)
        drifting = self._drifting(change, mean, counted)
        failed = failed | moving | (drifting.any() and self._largest(1.0 * drifting) > 0)
        return Fit(
            coefficients=coefficients,
            mean=mean,
            information=information,
            collinear=collinear,
            drifting=drifting,
            failed=failed,
        )

    def _start(self, y: Floats, weights: Floats) -> Floats:
        """Starting coefficients: those of the model with an intercept alone."""
        start = np.zeros((self.size, len(self.original)))
        with np.errstate(all="ignore"):
            level = self.family.link(self.totals(weights * y)[:, 0] / self.totals(weights)[:, 0])
        start[:, 0] = np.where(np.isfinite(level), level, 0.0)
        return start

    def _largest(self, values: Floats) -> Floats:
        """The largest absolute value in each domain."""
        if self.domains is None:
            return np.array([abs(values).max(initial=0)])
        largest = np.zeros(self.size)
        np.maximum.at(largest, self.domains.codes, abs(values))
        return largest

    def _drifting(self, change: Floats, mean: Floats, counted: Flags) -> Flags:
        """Flag the rows that show separation, given the last `change` in x'b and the `mean`.

        Under separation x'b gains about 1 at every step, until the mean rounds to its limit.
        """
        if self._linear:
            return np.zeros(len(mean), bool)
        slope = self.family.slope(mean)
        at_limit = counted & (slope < 1e-10 * max(slope @ counted / max(counted.sum(), 1), 1e-3))
        if at_limit.any():  # an outlier can be there too, if the other rows fix every term
            others = _collinear(self.information(1.0 * (counted & ~at_limit)))
            loose = np.asarray(others.any(axis=1))
            at_limit &= loose if self.domains is None else loose[self.domains.codes]
        return np.asarray(at_limit | (abs(change) > 0.01))

    def complaint(self, fit: Fit, domain: int, counted: Flags) -> str:
        """Why the fit failed in a domain, and the remedy."""
        if fit.collinear[domain].any():
            involved = [self.terms.titles[k] for k in np.flatnonzero(fit.collinear[domain])]
            if len(involved) == 1:
                return f"the term {involved[0]} does not vary. Leave it out, or merge that level."
            return f"these terms are collinear: {few(involved)}. Leave one of them out."
        here = counted if self.domains is None else counted & (self.domains.codes == domain)
        if not (fit.drifting & here).any():
            return "the fit did not converge. Check the weights, or use fewer terms."
        if (whole := self._whole_levels(fit.drifting & here, here)) and not fit.drifting[
            here
        ].all():
            return (
                f"the model separates: every row of {few(whole)} has the same outcome, so no "
                "coefficient fits. Merge that level with another, or leave its column out."
            )
        return (
            f"the model separates: {few(self.terms.of_column) or 'the intercept'} can predict the "
            "outcome perfectly in some rows, so no coefficient fits. Leave out or group the column "
            "that does so."
        )

    def _whole_levels(self, drifting: Flags, counted: Flags) -> list[str]:
        """The names of the factors' levels in which every counted row is `drifting`."""
        found = []
        for (codes, size), titles in self.terms.factors.values():
            lost, there = tally(codes[drifting], size), tally(codes[counted], size)
            found += [titles[k] for k in np.flatnonzero((lost == there) & (lost > 0))]
        return found


def solved(information: Floats, right: Floats, failed: Flags) -> Floats:
    """J^-1 right in each domain; zeros in those that have failed."""
    solution: Floats = np.einsum("dij,dj->di", inverted(information), right)
    solution[failed] = 0.0
    return solution


def inverted(information: Floats) -> Floats:
    """J^-1 in each domain. Directions that rounding has swallowed are left out."""
    unit = _unit_scale(information)
    return np.asarray(np.linalg.pinv(information * unit, 1e-15, hermitian=True) * unit)


def _unit_scale(information: Floats) -> Floats:
    """The factors that give each matrix a diagonal of ones."""
    inverse = divide(1.0, np.sqrt(abs(np.diagonal(information, axis1=1, axis2=2))))
    return np.asarray(inverse[:, :, None] * inverse[:, None, :])


def _collinear(information: Floats) -> Flags:
    """In each domain, flag the terms that take part in a linear dependence, if there is one."""
    values, vectors = np.linalg.eigh(information * _unit_scale(information))
    return np.asarray((abs(vectors[:, :, 0]) > 1e-5) & (values[:, :1] < 1e-12))
