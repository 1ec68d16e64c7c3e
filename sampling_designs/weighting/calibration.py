"""Weights that reproduce known totals (Deville and Sarndal's calibration), and their residuals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from ..arguments.values import Keyed, as_mapping, expect, is_number
from ..arrays import Codes, Floats, divide, tally
from ..display.report import label, number
from ..errors import DesignError, few
from ..selection.record import Record
from ..variance.estimator import Form
from ..variance.scores import Score
from ..variance.sparse import side_by_side, spread_out
from ..variance.terms import Blocks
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
            pair = isinstance(bounds, tuple) and len(bounds) == 2
            ok = (
                bounds
                and pair
                and all(isinstance(x, int | float) for x in bounds)
                and bounds[0] < 1 < bounds[1]
            )
            ok = ok and (method != "logit" or all(map(is_number, bounds or ())))
            expect(
                ok, "calibrate", "bounds", bounds, "a pair of weight ratios around 1, like (0.5, 2)"
            )

    def link(self, x: Floats) -> tuple[Floats, Floats]:
        """The ratio of new to old weight, and its derivative."""
        low, high = self.bounds or (-np.inf, np.inf)
        if self.method == "logit":
            steep = (high - low) / ((1 - low) * (high - 1))
            share = expit(steep * x + np.log((1 - low) / (high - 1)))
            return low + (high - low) * share, (high - low) * steep * share * (1 - share)
        ratio = 1 + x if self.method == "linear" else np.exp(np.minimum(x, 200))
        slope = 1.0 if self.method == "linear" else ratio
        return ratio.clip(low, high), slope * ((ratio > low) & (ratio < high))


def _column_variances(form: Form, u: Any) -> tuple[Floats, Floats]:
    """u'Qu for each sparse column of `u`, and the size of the terms that add up to it."""
    rows, net, gross = form.lattice.rows, np.zeros(u.shape[1]), np.zeros(u.shape[1])
    for term in form.matrix:
        scale = term.scale if isinstance(term, Blocks) else None
        factor = np.ones(rows.size) if scale is None else scale.on.lift(scale.values, rows)
        where = term.on.over(rows), np.arange(rows.size)
        totals = sparse.csr_array((factor, where), shape=(term.on.size, rows.size)) @ u
        if isinstance(term, Blocks):
            products = totals.multiply(totals)
        else:
            products = 2 * totals[term.i].multiply(totals[term.j])
        net += products.T @ term.value
        gross += abs(products).T @ abs(term.value)
    return net, gross


class Calibration(WeightingStep):
    """w' = w g(x'lambda), with lambda such that the weighted totals of x are the known ones."""

    linearized = "it uses the calibration's residuals"

    def __init__(self, record: Record, targets: Targets, weights: Floats | None = None) -> None:
        targets = targets.mapped()
        targets.check()
        self.targets, self.before = targets, record.weights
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
        self._x, self._totals = x.multiply(1 / length).tocsr(), totals / length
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
        """Newton's method, halving any step that does not bring the totals closer."""
        scale = abs(self._x).T @ abs(start) + abs(self._totals)

        def attempt(multipliers: Floats) -> tuple[Floats, Floats, Floats]:
            ratio, slope = self.targets.link(self._x @ multipliers)
            return start * ratio, start * slope, self._totals - self._x.T @ (start * ratio)

        multipliers = np.zeros(len(self._totals))
        weights, slopes, miss = attempt(multipliers)
        for _ in range(100):
            if (abs(miss) <= 1e-12 * scale).all():
                break
            step = self._equations(slopes, 1e-13).solve(miss, once=True)
            for _ in range(60):
                trial = attempt(multipliers + step)
                if np.linalg.norm(trial[2]) < np.linalg.norm(miss):
                    break
                step /= 2
            else:
                break
            multipliers, (weights, slopes, miss) = multipliers + step, trial
        if not (abs(miss) <= 1e-9 * scale).all():
            worst = int(np.argmax(abs(miss) / scale))
            off = number(
                100 * abs(miss[worst]) / (abs(self._totals[worst]) or scale[worst]), digits=2
            )
            raise DesignError(
                f"calibrate: the weights did not converge; {self._titles[worst]} is still {off}% "
                "off. Widen the bounds, merge small cells, or check the totals."
            )
        return weights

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

    def _regression(self, form: Form, z: Any) -> tuple[Floats, Floats, Floats]:
        """For sparse columns `z`: the slopes B, then X'QZ and X'QX with everything weighted."""
        slopes = self._fit.solve((self._x.T @ z.multiply(self.before[:, None])).toarray())
        x, w = self._x.tocsc(), self.weights
        cross, inner = np.empty(slopes.shape), np.empty((len(slopes),) * 2)
        for k in range(len(slopes)):
            pushed = w * form.quadratic.times(w * x[:, [k]].toarray()[:, 0])
            cross[k], inner[k] = z.T @ pushed, x.T @ pushed
        return slopes, cross, inner

    def _cell_residuals(self, z: Floats, domains: Codes) -> Any:
        """Each domain's weighted residuals as a sparse column, or None if they are not sparse.

        Under one margin alone, they are zero outside the cells that the domain reaches.
        """
        if not self._margin.all():
            return None
        x, residuals = self._x, spread_out(z, domains)
        reached = (x.T @ spread_out(np.ones(len(z)), domains)).tocsr()
        if tally(x.indices, x.shape[1]) @ np.diff(reached.indptr) > _SPARSE_ENTRIES:
            return None
        fit = x.multiply(self.before[:, None]).multiply(1 / self._fit.diagonal).T.tocsr()
        for _ in range(2):  # as in `backward`
            residuals = residuals - x @ (fit @ residuals)
        return residuals.multiply(self.weights[:, None]).tocsr()

    def variance(self, form: Form, score: Score) -> Floats:
        """A domain's residuals fill every row, so their square is expanded instead of formed."""
        z, domains = score.z, score.domains
        if domains is None:
            return super().variance(form, score)
        variance, direct = np.zeros(domains.size), np.ones(domains.size, bool)
        residuals = self._cell_residuals(z, domains) if domains.size > 8 else None
        if residuals is not None:
            variance, gross = _column_variances(form, residuals)
            direct = abs(variance) < 1e-6 * gross  # too few digits are left
        elif domains.size > len(self._totals):  # one pass a total, in place of one a domain
            slopes, cross, inner = self._regression(form, spread_out(z, domains))
            own, fitted = form(self.weights * z, domains), (slopes * (inner @ slopes)).sum(0)
            variance = own - 2 * (slopes * cross).sum(0) + fitted
            direct = abs(variance) < 1e-6 * abs(fitted)  # too few digits are left
        for k in np.flatnonzero(direct):
            variance[k] = form(self.before * self.backward(z * (domains.codes == k)))[0]
        return variance

    def covariance(self, form: Form, scores: Sequence[Score]) -> Floats:
        """(Z - XB)'Q(Z - XB), expanded for the same reason."""
        z, domains = [score.z for score in scores], scores[0].domains
        slopes, cross, inner = self._regression(form, side_by_side(z, domains))
        out = form.gram([self.weights * each for each in z], domains)
        out += slopes.T @ inner @ slopes - slopes.T @ cross - cross.T @ slopes
        return out

    def describe(self) -> str:
        totals, population, method, bounds = self.targets
        to = [*(["the population count"] if population else []), *map(label, totals)]
        return f"Calibrated ({method}{f', bounds {bounds}' if bounds else ''}) to {'; '.join(to)}."
