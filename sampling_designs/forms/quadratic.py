"""A matrix of terms, rewritten as a sum of squared deviations and evaluated in linear time.

Squaring totals and subtracting loses every digit when y is 1e8 plus noise. So, from the finest
grouping up, we complete the square about the next coarser total T:

    sum(c * t**2) = sum(c * (t - pull * T)**2) + T**2 / sum(1 / c),  pull = (1 / c) / sum(1 / c)

The remainder joins T's own coefficient, and in a fixed-size design the two cancel exactly.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import (
    Floats,
    Ints,
    blocks,
    cancel,
    divide,
    has_nonzero,
    quick_sums,
    run_lengths,
    shared,
    starts_of,
    sums,
)
from .partitions import Partition
from .terms import Blocks, Matrix, Pairs, Scale, merged


@dataclass(eq=False)
class _Node:
    """Group totals t = sum(factor * the source's totals), which add sum(c * (t - pull * T)**2)."""

    on: Partition  # the groups whose totals these are
    value: Floats  # c, of each group; empty if the totals are needed only by others
    scale: Scale | None = None  # multiplies the values before they are summed
    source: _Node | None = None  # the finer totals that ours are summed from
    group: Ints | None = None  # our group, for each of the source's
    factor: Floats | None = None  # the scale, for each of the source's groups
    pull: Floats | None = None  # the share of T that each of our totals is compared with
    pull_is_even: bool = False  # if so, `pull` has one share for each T

    @cached_property
    def runs(self) -> Ints | None:
        """How many of the source's groups each of ours has, if they lie side by side."""
        assert self.group is not None
        return run_lengths(self.group, self.on.size)

    def added_up(self, values: Floats) -> Floats:
        """From a value for each of the source's groups, our totals."""
        assert self.group is not None
        if self.runs is None:
            return sums(self.group, values, self.on.size)
        return np.add.reduceat(values, starts_of(self.runs), dtype=float)

    def handed_down(self, values: Floats) -> Floats:
        """From a value for each of our groups, one for each of the source's."""
        assert self.group is not None
        return values.take(self.group) if self.runs is None else values.repeat(self.runs)


class _Squares(NamedTuple):
    """sum(value * deviation**2), with one deviation for each group of `on`, or for each pair."""

    on: Partition
    about: Ints | None  # for pairs, the group of one end
    value: Floats  # the coefficient of each square
    deviation: Floats


def _complete_square(source: _Node, node: _Node) -> None:
    """Centre the source's totals t on the node's, T = sum(a * t), where a is its `factor`.

    remainder = 1 / sum(a**2 / c), which joins T's coefficient, and pull = remainder * a / c.
    """
    assert node.group is not None
    if node.factor is None and node.runs is not None:
        # With one c throughout a group, as in a simple random sample, the pull is to the mean.
        c = shared(node.group, source.value, node.on.size)
        if c is not None:
            source.pull, source.pull_is_even = (c != 0) / node.runs, True
            node.value = cancel(node.value, c / node.runs)
            return
    with np.errstate(all="ignore"):
        pull = (1.0 if node.factor is None else node.factor) / source.value
        if node.factor is not None:
            pull[node.factor == 0] = 0.0
        part = pull if node.factor is None else pull * node.factor
        total = node.added_up(part)
        usable = np.isfinite(total)
        if source.value.min() < 0:  # signs that nearly cancel would make things worse
            usable &= abs(total) > 0.01 * sums(node.group, abs(part), node.on.size)
        remainder = np.where(usable, divide(1.0, total), 0.0)
        for block in blocks(len(pull)):
            pull[block] *= remainder.take(node.group[block])
    if not usable.all():
        pull[np.isnan(pull)] = 0.0
    source.pull = pull
    node.value = cancel(node.value, remainder)


class Quadratic:
    """The form u'Qu of a matrix Q, as a tree of group totals that grows from the rows."""

    def __init__(self, rows: Partition, matrix: Matrix) -> None:
        self._rows = _Node(rows, np.zeros(0))
        self._nodes = [self._rows]
        # The coarser totals T of each centred node. Kept on the node, they would make a cycle that
        # holds its arrays until the garbage collector runs.
        self._centres: dict[_Node, _Node] = {}
        pairs = [term for term in matrix if isinstance(term, Pairs)]
        # 2 v a b = v a**2 + v b**2 - v (a - b)**2
        ends = [
            Blocks(p.on, sums(p.i, p.value, p.on.size) + sums(p.j, p.value, p.on.size))
            for p in pairs
        ]
        squares = [term for term in merged([*matrix, *ends]) if isinstance(term, Blocks)]
        for term in sorted(squares, key=lambda term: (-term.on.size, term.scale is not None)):
            self._attach(term)
        self._pairs = [(self._attach(Blocks(p.on, np.zeros(0))), p) for p in pairs]
        self._counted = [node for node in self._nodes if has_nonzero(node.value)]

    def _attach(self, term: Blocks) -> _Node:
        """The term's node. A new one is summed from the coarsest totals that can serve."""
        if term.scale is None:
            for node in self._nodes:
                if node.on is term.on and node.scale is None:
                    node.value = term.value if len(term.value) else node.value
                    return node
        grain = term.on if term.scale is None else term.scale.on
        source = next(n for n in self._nodes[::-1] if n.scale is None and grain.contains(n.on))
        node = _Node(
            on=term.on,
            value=term.value,
            scale=term.scale,
            source=source,
            group=term.on.over(source.on),
        )
        if term.scale is not None:
            node.factor = term.scale.on.lift(term.scale.values, source.on)
        if source not in self._centres and len(source.value) and len(node.value):
            self._centres[source] = node
            _complete_square(source, node)
        self._nodes.append(node)
        return node

    def _totals(self, u: Floats) -> dict[_Node, Floats]:
        """Every node's totals of `u`, each summed from its source's."""
        totals = {self._rows: u}
        for node in self._nodes[1:]:
            assert node.source is not None and node.group is not None
            part = totals[node.source] if node.factor is None else totals[node.source] * node.factor
            totals[node] = node.added_up(part)
        return totals

    def _squares(self, u: Floats) -> Iterator[_Squares]:
        """The squares that add up to u'Qu: of t - pull * T for nodes, then t_i - t_j for pairs."""
        totals = self._totals(u)
        for node in self._counted:
            if (centre := self._centres.get(node)) is None:
                deviation = totals[node]
            else:
                if node.pull_is_even:
                    deviation = centre.handed_down(totals[centre] * node.pull)
                else:
                    deviation = centre.handed_down(totals[centre])
                    deviation *= node.pull
                np.subtract(totals[node], deviation, out=deviation)
            yield _Squares(on=node.on, about=None, value=node.value, deviation=deviation)
        for node, pairs in self._pairs:
            difference = totals[node][pairs.i] - totals[node][pairs.j]
            yield _Squares(on=node.on, about=pairs.i, value=-pairs.value, deviation=difference)

    def __call__(self, u: Floats, by: Partition | None = None, v: Floats | None = None) -> Floats:
        """u'Qv (v defaults to u) for each group of `by`, between which Q must be zero."""
        out = np.zeros(1 if by is None else by.size)
        others = None if v is None else self._squares(v)
        for on, about, value, deviation in self._squares(u):
            other = deviation if others is None else next(others).deviation
            if by is None or by.size == 1:
                out += np.einsum("i,i,i", value, deviation, other)
            else:
                group = by.over(on) if about is None else by.over(on)[about]
                out += quick_sums(group, value * deviation * other, by.size)
        return out

    @property
    def weights(self) -> list[Floats]:
        """The coefficient of every square. If none is negative, neither is the form."""
        return [node.value for node in self._counted] + [-pairs.value for _, pairs in self._pairs]

    def times(self, u: Floats) -> Floats:
        """The vector Qu."""
        return self.backward([each.value * each.deviation for each in self._squares(u)])

    def backward(self, amounts: list[Floats]) -> Floats:
        """Apply the transpose of the linear map from u to its deviations.

        `amounts` has a number for each square, laid out as `weights` is. The result has one for
        each row.
        """
        owed = {node: np.zeros(node.on.size) for node in self._nodes}
        for node, amount in zip(self._counted, amounts, strict=False):
            owed[node] += amount
            if (centre := self._centres.get(node)) is not None:
                if node.pull_is_even:
                    owed[centre] -= centre.added_up(amount) * node.pull
                else:
                    owed[centre] -= centre.added_up(amount * node.pull)
        for (node, pairs), amount in zip(self._pairs, amounts[len(self._counted) :], strict=True):
            owed[node] += sums(pairs.i, amount, node.on.size) - sums(pairs.j, amount, node.on.size)
        for node in self._nodes[:0:-1]:
            assert node.source is not None and node.group is not None
            part = owed[node].take(node.group)
            owed[node.source] += part if node.factor is None else part * node.factor
        return owed[self._rows]
