"""A value together with its score, and arithmetic that keeps the two in step.

The score is the value's derivative with respect to each row's weight. A weighted total's is the
variable itself, and every other follows from the chain rule:

    a + b     score_a + score_b
    a * b     b score_a + a score_b
    a / b     (score_a - (a / b) score_b) / b

So a mean is `total / count`, and needs no formula of its own. With replicate weights, the same
arithmetic is done on each replicate's totals.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import attrs
import numpy as np

from ..arrays import Codes, Floats, divide
from ..variance.scores import by_domain_total, on_rows

#: A constant can be one number, or one for each domain.
Operand: TypeAlias = "Linearized | Floats | float"
_quotient = partial(divide, otherwise=np.nan)


@attrs.frozen(eq=False)
class Linearized:
    """One statistic in every domain.

    Attributes:
        value: one a domain; NaN where it is undefined.
        score: one a row, for that row's own domain. One number stands for the same in every row.
        each: takes a value for each domain to a value for each row.
        on_replicates: gives the value under each set of replicate weights, one row a replicate. It
            is called only where there are some. None if the statistic must be worked out afresh.
    """

    value: Floats
    score: Floats | float
    each: Callable[[Floats], Floats]
    on_replicates: Callable[[], Floats] | None = None

    __array_ufunc__ = None  # so that `array * linearized` comes to us

    @classmethod
    def total(cls, weights: Floats, y: Floats | float, domains: Codes | None = None) -> Linearized:
        """sum(weights * y) in each domain. With a `y` of 1 it is the count."""
        return cls(by_domain_total(weights * y, domains), y, partial(on_rows, domains=domains))

    def __add__(self, other: Operand) -> Linearized:
        more = other.score if isinstance(other, Linearized) else None
        return self._combined(
            operator.add, other, self.score if more is None else self.score + more
        )

    def __sub__(self, other: Operand) -> Linearized:
        return self + -other

    def __neg__(self) -> Linearized:
        return self * -1.0

    def __mul__(self, other: Operand) -> Linearized:
        score = self._on_rows(other) * self.score
        if isinstance(other, Linearized):
            score += self._on_rows(self) * other.score
        return self._combined(operator.mul, other, score)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Operand) -> Linearized:
        """NaN in a domain where the denominator is zero."""
        below, residual = _value(other), self.score
        if isinstance(other, Linearized):
            fitted = self._on_rows(_quotient(self.value, below))
            is_a_count = isinstance(other.score, float) and other.score == 1  # spares a pass
            residual = residual - (fitted if is_a_count else fitted * other.score)
        return self._combined(_quotient, other, residual * self._on_rows(divide(1.0, below)))

    def sqrt(self) -> Linearized:
        """The square root, whose score is the value's over twice that root."""
        root, replicates = np.sqrt(self.value), self.on_replicates
        score = self._on_rows(divide(0.5, root)) * self.score
        return Linearized(
            value=root,
            score=score,
            each=self.each,
            on_replicates=replicates and (lambda: np.sqrt(replicates())),
        )

    def _on_rows(self, factor: Operand) -> Floats:
        """Each row's own domain's value, with 0 where that is undefined."""
        return self.each(np.nan_to_num(np.broadcast_to(_value(factor), self.value.shape)))

    def _combined(
        self, operation: Callable[[Floats, Floats], Floats], other: Operand, score: Floats | float
    ) -> Linearized:
        """The result of `operation` on this and `other`, given the `score` of that result.

        The same operation is applied to the values, and to their replicates' values if both have
        them.
        """
        ours = self.on_replicates
        theirs = other.on_replicates if isinstance(other, Linearized) else lambda: _value(other)
        on_replicates = ours and theirs and (lambda: operation(ours(), theirs()))
        return Linearized(
            value=operation(self.value, _value(other)),
            score=score,
            each=self.each,
            on_replicates=on_replicates,
        )


def _value(operand: Operand) -> Floats:
    return operand.value if isinstance(operand, Linearized) else np.asarray(operand, float)
