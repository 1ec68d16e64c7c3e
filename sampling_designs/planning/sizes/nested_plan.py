"""A plan whose variance is a polynomial in the reciprocals of its sizes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...display.report import Facts, Grid, Report, number
from ...errors import DesignError
from ...selection.layout import Layout, lay_out
from ...tables.table import Table
from ...variance.claims import Claim
from ..moments.closed_form import exact_variance
from .costs import Cost
from .nested_optimizer import NestedOptimizer
from .optimizer import Bound, Optimizer
from .plan import Plan, Shares
from .variance_function import VarianceFunction

if TYPE_CHECKING:
    from ...design import Design


class NestedPlan(Plan):
    def __init__(
        self,
        layout: Layout,
        title: str,
        variance: VarianceFunction,
        total: float,
        claim: Claim,
        frame: tuple[Table, Floats] | None = None,
        assumed: Sequence[str] = (),
    ) -> None:
        self._layout, self._title, self._variance = layout, title, variance
        self._stage_sizes = variance.stage_sizes
        constant, *coefficients = variance.textbook_terms().values()
        self.total, self.constant, self.coefficients = total, constant, tuple(coefficients)
        approximate = () if assumed else tuple(self._approximations())
        self.notes = (*(assumed or self._remarks()), *claim.also(*approximate).caveats)
        # An approximate plan checks its optimum on the frame, so it keeps a copy.
        self._frame = (frame[0].detached(), frame[1].copy()) if frame and approximate else None

    def _approximations(self) -> Iterator[str]:
        for size in self._stage_sizes:
            stage = size.place.stage
            title = size.place.title
            if stage.effective_size(np.ones(1), np.ones(1)) is None:
                law = "independent draws" if stage.replace else "equal random groups"
                yield f"{title}: it is approximated by that of {law}"
            if size.kind != "count":
                yield f"{title}: sizes get rounded, which also changes the cost"

    def _remarks(self) -> Iterator[str]:
        for size in self._stage_sizes:
            own = size.place.stage.effective_size(np.array([3.0]), np.array([2.0]))
            if own is not None and own[0] != 2 and size.kind == "count":
                yield (
                    f"{size.place.title}: the formula is for equal random groups; variance() and "
                    "optimize() allow for unequal ones."
                )

    def _true_variance(self, design: Design) -> float | None:
        if self._frame is None:
            return None
        try:
            return exact_variance(lay_out([(stage, ()) for stage in design.stages]), *self._frame)
        except DesignError:  # no closed form, and the notes say that the plan is approximate
            return None

    def _at(self, sizes: Sequence[float]) -> float:
        return float(self._variance.at(np.array([sizes], float))[0])

    def _optimizer(self, cost: Cost, bounds: tuple[Bound, Bound], shares: Shares) -> Optimizer:
        held = [size.held_at(x) for size, x in zip(self._stage_sizes, shares, strict=True)]
        variance = self._variance._replace(stage_sizes=held)
        return NestedOptimizer(self._layout, variance, self.total, cost, bounds)

    def _formula(self, symbols: Sequence[str]) -> str:
        terms = self._variance.terms()
        formula = number(self.constant) if self.constant else ""
        for key in sorted(set(terms) - {()}, key=lambda key: (key[-1], -len(key))):
            value = terms[key]
            below = " ".join(symbols[k] for k in key)
            below = f"({below})" if len(key) > 1 else below
            formula += f" {'-' if value < 0 else '+'} {number(abs(value))}/{below}"
        return formula.removeprefix(" + ").strip() or "0"

    def _report(self) -> Report:
        count = len(self._stage_sizes)
        symbols = list("nml"[:count]) if count <= 3 else [f"n{k + 1}" for k in range(count)]
        rows = []
        for size, symbol, value in zip(self._stage_sizes, symbols, self.coefficients, strict=True):
            most = number(size.most) if size.most < math.inf else "none"
            rows.append([size.place.label, f"{symbol}: {size.meaning}", number(value), most])
        formula = Facts([("V", f"= {self._formula(symbols)}")])
        grid = Grid(["stage", "size", "coefficient", "limit"], rows, 2)
        return Report(self._title, [formula, grid], [*self._range_note(symbols), *self.notes])

    def _range_note(self, symbols: Sequence[str]) -> Iterator[str]:
        ranges = [
            f"{symbol} <= {number(size.first_cap)}"
            for size, symbol in zip(self._stage_sizes, symbols, strict=True)
            if size.first_cap < size.most
        ]
        if ranges:
            yield (
                f"The formula holds for {', '.join(ranges)}. Past that, variance() takes short "
                "cells whole."
            )
