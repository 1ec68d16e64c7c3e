"""Drawing one unit at a time in proportion to size, without replacement.

With p a unit's share of its cell's size, z its total, and D = 1 - sum(p over the sample s):

Des Raj (1956). Draw k gives an unbiased t_k, and these are uncorrelated:

    t_k = z_1 + ... + z_(k-1) + z_k (1 - p_1 - ... - p_(k-1)) / p_k
    total = mean(t),   variance = sum((t - mean(t))**2) / (n (n - 1))

Murthy (1957) averages that total over the orders in which s can be drawn. With P(s | i) and
P(s | ij) the chances of s given that those units came first:

    w_i = P(s | i) / P(s),   w_ij = P(s | ij) / P(s)
    total = sum(w_i z_i),    variance = total**2 - sum(w_i z_i**2) - sum(w_ij z_i z_j, i != j)

    P(s) = the integral over x > 0 of exp(-x) prod(f_k),   f_k = 1 - exp(-x p_k / D)

P(s | i) leaves f_i out of the product, and P(s | ij) leaves out f_j too.
"""

from typing import ClassVar

import attrs
import numpy as np

import sampling_designs as sd
from sampling_designs.authoring import Floats, Ints, column_field, expect

__all__ = ["DesRaj", "Murthy"]


@attrs.frozen
class _OneAtATime(sd.CellStage):
    """The draw that both estimators go with: one unit at a time, by size, without replacement.

    Parameters
    ----------
    share : str, optional
        In place of `size`: the column with each unit's share of its cell's size. To read a sample
        it is needed, with `population`.
    """

    share: str | None = column_field()
    any_row_order: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        ok = self.share is None or self.size is None
        expect(ok, self, "share", self.share, "left out when size is given")

    def shares(self, cells: sd.Cells) -> Floats | None:
        return super().shares(cells) if self.share is None else cells.probabilities(self.share)

    def check(self, cells: sd.Cells) -> None:
        super().check(cells)
        if self.share is None:
            return
        remedy = f"Give size={self.share!r} instead."
        if cells.provisional:
            raise sd.DesignError(f"an earlier draw changes each unit's share of its cell. {remedy}")
        total = cells.total(cells.probabilities(self.share))
        problem = f"column {self.share!r} does not add up to 1"
        cells.require_cells(abs(total - 1) < 1e-9, problem, remedy)

    def choose(self, cell: sd.Cell, rng: np.random.Generator) -> Ints:
        # The first n to arrive, each unit waiting an exponential time at the rate of its size.
        arrival = rng.standard_exponential(cell.N) / cell.sizes(self.share or self.size)
        return np.argsort(arrival)[: cell.n]

    def _p_and_rest(self, cell: sd.Cell, units: Ints) -> tuple[Floats, float]:
        """The units' shares p, and the share D of all the others."""
        if self.share is None:
            sizes = cell.sizes(self.size)
            return sizes[units] / sizes.sum(), float(np.delete(sizes, units).sum() / sizes.sum())
        p = cell.sizes(self.share)[units]
        if p.sum() >= 1:
            raise sd.DesignError(
                f"column {self.share!r} adds up to {p.sum():.6g} over a cell's sampled units, "
                "which leaves the others nothing. Give each unit's size over its whole cell's."
            )
        return p, 1 - float(p.sum())


@attrs.frozen
class DesRaj(_OneAtATime):
    """Des Raj's estimator for draws in proportion to size: its weights depend on their order.

    To `observe`, give `population` and `share`. The rows must be in the order drawn.

    Parameters
    ----------
    (and the inherited keywords)

    Examples
    --------
    >>> DesRaj(3, size="population").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    ordered: ClassVar[bool] = True

    def is_sum_of_squares(self) -> bool:
        return self.n == 2  # with more draws, its squares are not of two units' differences

    def _chances(self, cell: sd.Cell, units: Ints) -> Floats:
        """Each unit's probability at its own draw, given the units drawn before it."""
        p, rest = self._p_and_rest(cell, units)
        undrawn: Floats = rest + np.cumsum(p[::-1])[::-1]
        return np.asarray(p / undrawn)

    def probability(self, cell: sd.Cell, units: Ints) -> float:
        return float(self._chances(cell, units).prod())

    def weights(self, cell: sd.Cell, units: Ints) -> Floats:
        later_draws = np.arange(len(units))[::-1]
        return np.asarray((1 / self._chances(cell, units) + later_draws) / len(units))

    def second_moment(self, cell: sd.Cell, units: Ints) -> Floats:
        n = len(units)
        t_from_z = np.tri(n, k=-1) + np.diag(1 / self._chances(cell, units))
        t_from_u = t_from_z / t_from_z.mean(axis=0)
        deviations = t_from_u - 1
        return np.asarray(1 - deviations.T @ deviations / (n * (n - 1)))


@attrs.frozen
class Murthy(_OneAtATime):
    """Murthy's estimator for the draws of `DesRaj`: it ignores their order, and varies no more.

    To `observe`, give `population` and `share`.

    Parameters
    ----------
    (and the inherited keywords)

    Examples
    --------
    >>> Murthy(3, size="population").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    def probability(self, cell: sd.Cell, units: Ints) -> float:
        log_terms, _ = _integrand(*self._p_and_rest(cell, units))
        return float(np.exp(log_terms).sum())

    def weights(self, cell: sd.Cell, units: Ints) -> Floats:
        mass, f = _relative_integrand(*self._p_and_rest(cell, units))
        return mass @ (1 / f)

    def second_moment(self, cell: sd.Cell, units: Ints) -> Floats:
        # M_ij = w_ij / (w_i w_j), and M_ii = 1 / w_i.
        mass, f = _relative_integrand(*self._p_and_rest(cell, units))
        w = mass @ (1 / f)
        root = np.sqrt(mass)[:, None] / (f * w)
        M = root.T @ root
        np.fill_diagonal(M, 1 / w)
        return np.asarray(M)


def _integrand(p: Floats, rest: float) -> tuple[Floats, Floats]:
    """The logarithms of the terms of P(s) by the trapezoid rule in log x; and f, a row a term.

    The peak lies below x = n + 1, and is about 1 / sqrt(n + 1) wide in log x.
    """
    n = len(p)
    step = 0.3 / np.sqrt(n + 1)
    log_x = step * np.arange(-36 // step, np.log(2 * n + 60) // step)
    x = np.exp(log_x)
    f = -np.expm1(-np.outer(x, p / rest))
    return np.log(step) + log_x - x + np.log(f).sum(axis=1), f


def _relative_integrand(p: Floats, rest: float) -> tuple[Floats, Floats]:
    """The terms as shares of P(s), which itself underflows when n is large; and f."""
    log_terms, f = _integrand(p, rest)
    terms = np.exp(log_terms - log_terms.max())
    return terms / terms.sum(), f


@sd.hookimpl
def sampling_stages() -> list[type]:
    return [DesRaj, Murthy]
