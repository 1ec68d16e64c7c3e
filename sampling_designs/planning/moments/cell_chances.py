"""The chance that two rows both come through one cell's draw.

Each class here is a kind of draw. Its `both` is given each row's `unit`, and the matrix `inner`:
the chance that two rows are both selected inside one hit of their units, with each row's own chance
on the diagonal. Each hit is sampled afresh. It returns the same matrix for the whole draw.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ... import limits
from ...arrays import Floats, Ints
from ...errors import ProtocolError
from ...protocol.cells import Cell, Cells
from ...protocol.declarations import still_describes
from .contributions import no_closed_form

if TYPE_CHECKING:
    from ...stage import Stage

_DRAWING = ("select", "choose")
_AT_ONCE = 1_000  # outcomes


class Once(NamedTuple):
    """A draw that hits no unit twice."""

    joint: Floats  # pi_ij, with pi_i on the diagonal

    @property
    def hits(self) -> Floats:
        return self.joint.diagonal()

    def both(self, unit: Ints, inner: Floats) -> Floats:
        return np.asarray(self.joint[np.ix_(unit, unit)] * inner)


class Multinomial(NamedTuple):
    """n independent draws, with the probabilities p."""

    p: Floats
    n: int

    @property
    def hits(self) -> Floats:
        return self.n * self.p

    def both(self, unit: Ints, inner: Floats) -> Floats:
        return _repeated(inner * (unit[:, None] == unit) * self.p[unit], self.n)


class Listed(NamedTuple):
    """Any other draw with replacement, as the list of its outcomes."""

    probabilities: Floats
    picks: list[Ints]
    N: int

    @property
    def hits(self) -> Floats:
        chances = np.repeat(self.probabilities, [len(units) for units in self.picks])
        return np.asarray(np.bincount(np.concatenate(self.picks), chances, self.N), float)

    def parts(self) -> list[tuple[Floats, slice]]:
        """The outcomes a few at a time, with their probabilities."""
        some = [slice(k, k + _AT_ONCE) for k in range(0, len(self.picks), _AT_ONCE)]
        return [(self.probabilities[part], part) for part in some]

    def counts(self, part: slice) -> Ints:
        """Each unit's hits, with a row for each of some outcomes."""
        return np.array([np.bincount(units, minlength=self.N) for units in self.picks[part]])

    def both(self, unit: Ints, inner: Floats) -> Floats:
        out = np.zeros(inner.shape)
        chance_of_hits = np.zeros((self.N, 1 + max(map(len, self.picks))))
        with np.errstate(divide="ignore"):
            log_missed = np.log1p(-inner.diagonal().clip(max=1)).clip(min=-1e3)
        for p, part in self.parts():  # given an outcome, rows of different units are independent
            counts = self.counts(part)
            selected = -np.expm1(counts[:, unit] * log_missed)
            out += (selected.T * p) @ selected
            np.add.at(chance_of_hits, (np.arange(self.N), counts), p[:, None])
        for k, chances in enumerate(chance_of_hits):
            own = np.ix_(unit == k, unit == k)
            possible = np.flatnonzero(chances).tolist()
            out[own] = sum(chances[h] * _repeated(inner[own], h) for h in possible)
        return out


CellDraw: TypeAlias = Once | Multinomial | Listed


def _repeated(once: Floats, times: int) -> Floats:
    """The chance that two rows are each selected at least once, in so many independent tries.

    It is 1 - (1 - a)**n - (1 - b)**n + (1 - a - b + both)**n, which cancels for small chances. So
    tries are joined by doubling instead, which only adds.
    """
    out = np.zeros(once.shape)
    while times:
        out = _in_either(out, once) if times % 2 else out
        times //= 2
        once = _in_either(once, once) if times else once
    return out


def _in_either(first: Floats, second: Floats) -> Floats:
    """Two independent tries give both rows if either does, or if each gives a different one."""
    one_each = (first.diagonal()[:, None] - first) * (second.diagonal() - second)
    return np.asarray(first + (1 - first) * second + one_each + one_each.T)


def simple_random(N: int, n: float, of: float) -> Floats:
    """pi_ij for any N units, where an SRSWOR takes n `of` those that it is offered."""
    joint = np.full((N, N), n * (n - 1) / max(of * (of - 1), 1))
    np.fill_diagonal(joint, n / of)
    return joint


def is_simple(stage: Stage) -> bool:
    """Whether the stage takes an SRSWOR, and has not merely inherited the word for it."""
    return stage.simple and still_describes(stage, ["simple"], [*_DRAWING, "outcomes"])


def by_formula(stage: Stage, cell: Cell) -> Once | Multinomial | None:
    """The cell's draw, if the stage has an exact formula for it."""
    if stage.whole_when_short() and cell.n >= cell.N:
        return Once(np.ones((cell.N, cell.N)))
    if stage.replace:
        stated = still_describes(stage, ["hits_are_multinomial"], [*_DRAWING, "outcomes"])
        if not (stage.hits_are_multinomial and stated):
            return None
        p = stage.shares(cell.alone)
        return Multinomial(np.full(cell.N, 1 / cell.N) if p is None else p, cell.n)
    if is_simple(stage):
        return Once(simple_random(cell.N, cell.n, cell.N))
    if not still_describes(stage, ["pair_chances_in_cell"], ["select"]):
        return None
    given = stage.pair_chances_in_cell(cell)
    return None if given is None else Once(_completed(stage, cell, np.array(given, float)))


def _completed(stage: Stage, cell: Cell, joint: Floats) -> Floats:
    """A stage's own matrix, checked, with the entries that its diagonal decides."""
    if joint.shape != (cell.N, cell.N):
        raise ProtocolError(
            f"its joint probabilities came with shape {joint.shape}, for a cell of {cell.N} units. "
            "Mend the stage."
        )
    pi = joint.diagonal().copy()
    certain = pi == 1
    if stage.fixed_size and cell.n - certain.sum() == 1:  # no two of the others fit in a sample
        joint = np.diag(pi)
    joint[certain], joint[:, certain] = pi, pi[:, None]
    if not ((joint > -1e-9) & (joint < 1 + 1e-9)).all():
        raise ProtocolError("a joint probability is not between 0 and 1. Mend the stage.")
    return np.asarray(joint.clip(0, 1))


def cell_draws(stage: Stage, cells: Cells) -> list[CellDraw]:
    """Each cell's draw: by the stage's formula, or else from its outcomes if they are few."""
    each = [Cell(cells, k) for k in range(len(cells))]
    found = [by_formula(stage, cell) for cell in each]
    if lacking := [k for k, draw in enumerate(found) if draw is None]:
        _require_few_outcomes(stage, cells, lacking)
    return [draw or _by_listing(stage, cell) for draw, cell in zip(found, each, strict=True)]


def _require_few_outcomes(stage: Stage, cells: Cells, which: list[int]) -> None:
    if not still_describes(stage, ["outcomes", "probability"], _DRAWING):
        raise no_closed_form(
            "this class changes the draw, but neither outcomes() nor pair_chances_in_cell()"
        )
    if not stage.count_outcomes(cells)[which].sum() <= limits.LISTED_OUTCOMES:
        raise no_closed_form(
            f"this scheme has no formula for them, and over {limits.LISTED_OUTCOMES:,} outcomes"
        )


def _by_listing(stage: Stage, cell: Cell) -> Once | Listed:
    """The draw of a cell, from all its outcomes."""
    outcomes = [(p, np.asarray(picks.units, np.intp)) for p, picks in stage.outcomes(cell) if p]
    listed = Listed(np.array([p for p, _ in outcomes]), [units for _, units in outcomes], cell.N)
    if not abs((total := listed.probabilities.sum()) - 1) < 1e-9:
        raise ProtocolError(f"its outcomes' probabilities sum to {total:.6g}. Mend the stage.")
    if stage.replace:
        return listed
    joint = np.zeros((cell.N, cell.N))
    for p, part in listed.parts():
        taken = listed.counts(part).astype(float)
        joint += (taken.T * p) @ taken
    return Once(joint.clip(max=1))
