"""Weights that reproduce known totals (Deville and Sarndal's calibration), and their residuals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arguments.values import Keyed, as_mapping, expect, is_number
from ..arrays import Codes, Flags, Floats, divide, tally
from ..display.report import label, number
from ..errors import DesignError, few
from ..selection.record import Record
from ..variance.estimator import Form
from ..variance.scores import Score
from ..variance.sparse import Sparse, column_variances, side_by_side, spread_out
from .margins import constraints
from .normal_equations import NormalEquations
from .step import WeightingStep

_METHODS = ("linear", "raking", "logit")
_SPARSE_ENTRIES = 20_000_000  # residuals of all domains held at once


class Targets(NamedTuple):
    """What to calibrate to, and how."""

    totals: Keyed  # column, or tuple of columns -> its total, or a count for each label
    population: float | None
    method: str
    bounds: tuple[float, float] | None

    def mapped(self) -> Targets:
        """With a mapping wherever a Series or a table stood for one."""
        totals = as_mapping(self.totals)
        if isinstance(totals, Mapping):
            totals = Keyed({key: as_mapping(total) for key, total in totals.items()})
        return self._replace(totals=totals)

    def check(self) -> None:
        totals, population, method, bounds = self
        ok = isinstance(totals, Mapping) and (totals or population)
        expect(ok, "calibrate", "totals", totals, "a mapping from column to total, or to counts")
        ok = population is None or (is_number(population) and population > 0)
        expect(ok, "calibrate", "population", population, "a positive count")
        expect(method in _METHODS, "calibrate", "method", method, ", ".join(map(repr, _METHODS)))
        if bounds is not None or method == "logit":
            wanted = "a pair of weight ratios around 1, like (0.5, 2)"
            expect(self._bounds_fit(), "calibrate", "bounds", bounds, wanted)

    def _bounds_fit(self) -> bool:
        """Whether they are two numbers around 1, which for the logit must be finite."""
        bounds = self.bounds
        if not (isinstance(bounds, tuple) and len(bounds) == 2):
            return False
        if not (all(isinstance(x, int | float) for x in bounds) and bounds[0] < 1 < bounds[1]):
            return False
        return self.method != "logit" or all(map(is_number, bounds))

    def link(self, x: Floats) -> tuple[Floats, Floats]:
        """The ratio of new to old weight, g(x), and its derivative.

        linear: 1 + x, and raking: exp(x), both cut off at the bounds (L, U);
        logit: L + (U - L) expit(A x + log((1 - L) / (U - 1))), A = (U - L) / ((1 - L) (U - 1)).
        """
        low, high = self.bounds or (-np.inf, np.inf)
        if self.method == "logit":
            from scipy.special import expit

            steep = (high - low) / ((1 - low) * (high - 1))
            share = expit(steep * x + np.log((1 - low) / (high - 1)))
            return low + (high - low) * share, (high - low) * steep * share * (1 - share)
        ratio = 1 + x if self.method == "linear" else np.exp(np.minimum(x, 200))
        slope = 1.0 if self.method == "linear" else ratio
        return ratio.clip(low, high), slope * ((ratio > low) & (ratio < high))


class _Iterate(NamedTuple):
    """One point on the way of Newton's method."""

    multipliers: Floats  # lambda
    weights: Floats  # w g(x'lambda)
    slopes: Floats  # w g'(x'lambda)
    miss: Floats  # the known totals, less the weighted ones


class Calibration(WeightingStep):
    """w' = w g(x'lambda), with lambda such that the weighted totals of x are the known ones."""

    linearized = "it uses the calibration's residuals"

    def __init__(self, record: Record, targets: Targets, weights: Floats | None = None) -> None:
        targets = targets.mapped()
        targets.check()
        self.targets = targets
        self.before = record.weights
        # A row of weight zero takes no part, so it may have gaps.
        rows = np.flatnonzero(self.before)
        table = record.table if len(rows) == len(record) else record.table.take(rows)
        x, totals, self._titles, self._margin = constraints(
            table, targets.totals, targets.population
        )
        if len(rows) < len(record):
            x = (spread_out(np.ones(len(rows)), Codes(rows, len(record))).T @ x).tocsr()
        # Columns of unit length, so that a count and an income are solved for equally well.
        length = np.sqrt(x.multiply(x).T @ abs(self.before))
        if not length.all():
            zero = few([self._titles[k] for k in np.flatnonzero(length == 0)])
            raise DesignError(f"calibrate: the sample has only zeros for {zero}. Leave that out.")
        self._x = x.multiply(1 / length).tocsr()
        self._totals = totals / length
        if weights is None:
            self._refuse_collinear()
        self.weights = self.forward(self.before) if weights is None else weights

    def _equations(self, weights: Floats, ridge: float = 0.0) -> NormalEquations:
        return NormalEquations(self._x, weights, self._margin, ridge)

    def _refuse_collinear(self) -> None:
        collinear = self._equations(abs(self.before)).collinear()
        if involved := [self._titles[k] for k in np.flatnonzero(collinear)]:
            raise DesignError(
                f"calibrate: these are collinear in the sample: {few(involved)}. Drop one of them."
            )

    def forward(self, start: Floats) -> Floats:
        """Solve sum(w g(x'lambda) x) = the known totals for lambda, by Newton's method."""
        scale = abs(self._x).T @ abs(start) + abs(self._totals)
        current = self._iterate(start, np.zeros(len(self._totals)))
        for _ in range(100):
            if (abs(current.miss) <= 1e-12 * scale).all():
                break
            closer = self._newton_step(start, current)
            if closer is None:
                break
            current = closer
        self._require_converged(current.miss, scale)
        return current.weights

    def _iterate(self, start: Floats, multipliers: Floats) -> _Iterate:
        ratio, slope = self.targets.link(self._x @ multipliers)
        weights = start * ratio
        return _Iterate(multipliers, weights, start * slope, self._totals - self._x.T @ weights)

    def _newton_step(self, start: Floats, current: _Iterate) -> _Iterate | None:
        """lambda + (X' diag(w g') X)^-1 miss, halved until it comes closer; None if it cannot."""
        step = self._equations(current.slopes, 1e-13).solve(current.miss, once=True)
        for _ in range(60):
            trial = self._iterate(start, current.multipliers + step)
            if np.linalg.norm(trial.miss) < np.linalg.norm(current.miss):
                return trial
            step /= 2
        return None

    def _require_converged(self, miss: Floats, scale: Floats) -> None:
        if (abs(miss) <= 1e-9 * scale).all():
            return
        worst = int(np.argmax(abs(miss) / scale))
        off = number(100 * abs(miss[worst]) / (abs(self._totals[worst]) or scale[worst]), digits=2)
        raise DesignError(
            f"calibrate: the weights did not converge; {self._titles[worst]} is still {off}% "
            "off. Widen the bounds, merge small cells, or check the totals."
        )

    @cached_property
    def _ratio(self) -> Floats:
        return divide(self.weights, self.before)

    @cached_property
    def _fit(self) -> NormalEquations:
        return self._equations(self.before)

    def backward(self, z: Floats) -> Floats:
        """g (z - x'B), with B the regression of z on x under the earlier weights."""
        residual = z
        for _ in range(2):  # the second pass removes what rounding left of the fit
            residual = residual - self._x @ self._fit.solve(self._x.T @ (self.before * residual))
        return np.multiply(self._ratio, residual)

    def _regression(self, form: Form, z: Sparse) -> tuple[Floats, Floats, Floats]:
        """For sparse columns `z`: the slopes B, then X'QZ and X'QX with everything weighted."""
        slopes = self._fit.solve((self._x.T @ z.multiply(self.before[:, None])).toarray())
        x = self._x.tocsc()
        w = self.weights
        cross, inner = np.empty(slopes.shape), np.empty((len(slopes),) * 2)
        for k in range(len(slopes)):
            pushed = w * form.quadratic.times(w * x[:, [k]].toarray()[:, 0])
            cross[k], inner[k] = z.T @ pushed, x.T @ pushed
        return slopes, cross, inner

    def _cell_residuals(self, z: Floats, domains: Codes) -> Sparse | None:
        """Each domain's weighted residuals as a sparse column, or None if they are not sparse.

        Under one margin alone, they are zero outside the cells that the domain reaches.
        """
        if not self._margin.all():
            return None
        x = self._x
        residuals = spread_out(z, domains)
        reached = (x.T @ spread_out(np.ones(len(z)), domains)).tocsr()
        if tally(x.indices, x.shape[1]) @ np.diff(reached.indptr) > _SPARSE_ENTRIES:
            return None
        fit = x.multiply(self.before[:, None]).multiply(1 / self._fit.diagonal).T.tocsr()
        for _ in range(2):  # as in `backward`
            residuals = residuals - x @ (fit @ residuals)
        return residuals.multiply(self.weights[:, None]).tocsr()

    def variance(self, form: Form, score: Score) -> Floats:
        """e'Qe in each domain, with e its weighted residuals."""
        if score.domains is None:
            return super().variance(form, score)
        variance, redo = self._all_domains(form, score.z, score.domains)
        for k in np.flatnonzero(redo):
            own = score.z * (score.domains.codes == k)
            variance[k] = form(self.before * self.backward(own))[0]
        return variance

    def _all_domains(self, form: Form, z: Floats, domains: Codes) -> tuple[Floats, Flags]:
        """The variances by a shortcut, and the domains for which it has too few digits, or none."""
        residuals = self._cell_residuals(z, domains) if domains.size > 8 else None
        if residuals is not None:
            variance, gross = column_variances(form.lattice.rows, form.matrix, residuals)
            return variance, abs(variance) < 1e-6 * gross
        if domains.size > len(self._totals):  # one pass a total, in place of one a domain
            return self._expanded(form, z, domains)
        return np.zeros(domains.size), np.ones(domains.size, bool)

    def _expanded(self, form: Form, z: Floats, domains: Codes) -> tuple[Floats, Flags]:
        """z'Qz - 2 B'X'Qz + B'X'QXB, since a domain's residuals z - XB would fill every row."""
        slopes, cross, inner = self._regression(form, spread_out(z, domains))
        own = form(self.weights * z, domains)
        fitted = (slopes * (inner @ slopes)).sum(0)
        variance = own - 2 * (slopes * cross).sum(0) + fitted
        return variance, abs(variance) < 1e-6 * abs(fitted)

    def covariance(self, form: Form, scores: Sequence[Score]) -> Floats:
        """(Z - XB)'Q(Z - XB), expanded so that the residuals are never formed."""
        z = [score.z for score in scores]
        domains = scores[0].domains
        slopes, cross, inner = self._regression(form, side_by_side(z, domains))
        out = form.gram([self.weights * each for each in z], domains)
        out += slopes.T @ inner @ slopes - slopes.T @ cross - cross.T @ slopes
        return out

    def describe(self) -> str:
        totals, population, method, bounds = self.targets
        to = [*(["the population count"] if population else []), *map(label, totals)]
        return f"Calibrated ({method}{f', bounds {bounds}' if bounds else ''}) to {'; '.join(to)}."
