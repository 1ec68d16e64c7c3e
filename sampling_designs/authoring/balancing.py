"""The flight and the landing of Deville and Tille's cube method.

With a = x / pi for the p balancing variables, of which pi is the first, a sample s is balanced if
sum(a s) = sum(a pi). A state moves from pi to s by steps of mean zero, so that E[s] = pi exactly.

    flight      Any p + 1 undecided units have a direction v with sum(a v) = 0. Move along v or -v
                until one of them reaches 0 or 1. It ends at pi*, with at most p units undecided.
    landing     Among designs on those units with E[s] = pi*, draw from the one of least mean cost
                (s - pi*)' A' (A A')^+ A (s - pi*), where the columns of A are the cell's a.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, permutations

import numpy as np

from ..arrays import Flags, Floats, Ints, divide, owners, ranges, starts_of, sums, tally
from ..errors import DesignError
from ..protocol.cells import Cells
from ..protocol.results import Picks

_CANDIDATES = 4_000  # samples in one linear programme
_ENUMERATED = 8  # units left to chance in a cell whose every path can be walked
_LARGE = 30  # units left to chance in a cell that flies in waves
_WAVES = (np.arange(1, 49) / 48) ** 2  # shares of them let in
_ROUNDING = 1e-9  # relative differences that count as none


class Balancing:
    """The cube method: samples whose estimated totals of some variables are near the true ones.

    Parameters
    ----------
    cells : Cells
        All the cells of the stage.
    pi : ndarray
        Each unit's inclusion probability. They must add up to `n` in each cell.
    x : list of ndarray
        The variables to balance on, with one value a unit. Where some must be given up, the last go
        first.

    Examples
    --------
    >>> balancing = Balancing(cells, cells.inclusion(None), [cells.values("floor")])
    >>> len(balancing.draw(np.random.default_rng(1)).units)
    4
    """

    def __init__(self, cells: Cells, pi: Floats, x: Sequence[Floats]) -> None:
        self._cells, self._pi, self._x = cells, pi, x

    def draw(self, rng: np.random.Generator) -> Picks:
        """Draw a balanced sample in every cell.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of randomness, so that a seed gives one sample.

        Returns
        -------
        Picks
            Exactly n units a cell, with exactly the inclusion probabilities `pi`.

        Examples
        --------
        >>> balancing = Balancing(cells, cells.inclusion(None), [cells.values("floor")])
        >>> cells.cell_of(balancing.draw(np.random.default_rng(1)).units)
        array([0, 0, 1, 1])
        """
        units, state, a = self._start()
        _fly_in_waves(state, a, self._cells, rng)
        _fly_to_landing(state, a, self._cells, rng)
        _land(state, a, self._cells, rng)
        return Picks(np.sort(units[state[:-1] == 1]))

    def count_outcomes(self) -> Floats:
        """At most how many samples each cell has.

        Returns
        -------
        ndarray
            One a cell; 1e300 where they cannot be listed.

        Examples
        --------
        >>> Balancing(cells, cells.inclusion(None), [cells.values("floor")]).count_outcomes()
        array([6., 3.])
        """
        left, wanted = _remaining(self._pi, self._cells)
        feasible = (left <= _ENUMERATED) | _forced(left, wanted)
        return np.where(feasible, _choices(left, wanted), 1e300)

    def outcomes(self) -> Iterator[tuple[float, Picks]]:
        """Every sample of a single cell, found by following every path of the flight.

        Returns
        -------
        iterator of (float, Picks)
            Each sample, after its probability.

        Raises
        ------
        DesignError
            If more than eight units are left to chance.

        Examples
        --------
        >>> balancing = Balancing(cell.alone, cell.inclusion(None), [cell.values("floor")])
        >>> round(sum(p for p, _ in balancing.outcomes()), 9)
        1.0
        """
        if self.count_outcomes()[0] == 1e300:
            raise DesignError(f"it cannot list the samples of over {_ENUMERATED} units. Simulate.")
        units, start, a = self._start()
        forced = _forced(*_remaining(start[:-1], self._cells))[0]
        ends = [(start, 1.0)] if forced else zip(*_every_flight(start, a), strict=True)
        found: dict[tuple[int, ...], float] = {}
        for state, chance in ends:
            left, taken = np.flatnonzero(_undecided(state)), units[state[:-1] == 1].tolist()
            for sample, share in zip(*_landing(state[left], a[:, left]), strict=True):
                key = tuple(sorted(taken + units[left[sample]].tolist()))
                found[key] = found.get(key, 0.0) + float(chance * share)
        return ((chance, Picks(np.array(key, np.intp))) for key, chance in sorted(found.items()))

    def _start(self) -> tuple[Ints, Floats, Floats]:
        """The units in the frame's order, the starting state pi, and an orthonormal basis of a.

        The last two end in an extra unit of zeros, which pads short groups.
        """
        cells = self._cells
        # Ties go by position, which must not depend on what earlier stages did to the rows.
        units = np.lexsort((cells.frame_order, cells.cell))
        pi, x = self._pi[units], [own[units] for own in self._x]
        a = balancing_basis(cells.cell, len(cells), pi, x, 1.0 * (pi < 1))
        return units, np.append(pi, 0.0), np.pad(a, ((0, 0), (0, 1)))


def balancing_basis(
    cell: Ints, cells: int, pi: Floats, x: Sequence[Floats], weight: Floats
) -> Floats:
    """An orthonormal basis, in each cell, of the constant 1 and each balancing variable over pi.

    Parameters
    ----------
    cell : ndarray of int
        The cell of each unit.
    cells : int
        The number of cells.
    pi : ndarray
        Each unit's inclusion probability.
    x : list of ndarray
        The balancing variables.
    weight : ndarray
        Each unit's weight in the inner product. Zero leaves the unit out.

    Returns
    -------
    ndarray
        A row for the constant and for each variable, and a column a unit. A variable that the
        earlier ones determine in a cell is zero there.

    Examples
    --------
    >>> pi, x = np.full(2, 0.5), np.array([1.0, 3.0])
    >>> balancing_basis(np.array([0, 0]), 1, pi, [x], np.ones(2)).round(3)
    array([[ 0.707,  0.707],
           [-0.707,  0.707]])
    """
    basis: list[Floats] = []
    for column in (pi, *x):
        a = np.where(weight > 0, column / pi, 0.0)
        a = divide(a, sums(cell, abs(a), cells)[cell])  # so that squares cannot overflow
        before = sums(cell, weight * a * a, cells)
        for earlier in basis * 2:  # the second pass removes the rounding of the first
            a -= earlier * sums(cell, weight * earlier * a, cells)[cell]
        after = sums(cell, weight * a * a, cells)
        basis.append(a * divide(1.0, np.sqrt(after) * (after > _ROUNDING**2 * before))[cell])
    return np.array(basis)


def _undecided(state: Floats) -> Flags:
    return (state > 0) & (state < 1)


def _remaining(state: Floats, cells: Cells) -> tuple[Ints, Ints]:
    """How many units are undecided in each cell, and how many of them are still to be taken."""
    left, taken = (tally(cells.cell[own], len(cells)) for own in (_undecided(state), state == 1))
    return left, cells.n.astype(np.intp) - taken


def _forced(left: Ints, wanted: Ints) -> Flags:
    """With at most one unit to take or to leave out, only one design has the probabilities."""
    return np.asarray(np.minimum(wanted, left - wanted) <= 1)


def _choices(left: Ints, wanted: Ints) -> Floats:
    from scipy.special import binom

    return np.asarray(binom(left, wanted))


# The flight. Groups run along the last axis, so that NumPy's inner loops are long.


def _directions(a: Floats, sizes: Ints) -> Floats:
    """A null vector of each group's p by p + 1 matrix; zero if its `sizes` units have none.

    A QR decomposition finds the first unit that depends on those before it. Where there are many
    null vectors, this picks one by rule, not by rounding error. It overwrites `a`.
    """
    p, groups = len(a), np.arange(len(sizes))
    R, least = np.zeros(a.shape), _ROUNDING * np.sqrt(np.einsum("ijg,ijg->jg", a, a))
    first = np.full(len(sizes), p)
    for j in range(p):
        norm = np.sqrt(np.einsum("ig,ig->g", a[:, j], a[:, j]))
        first[(norm <= least[j]) & (first == p)] = j
        scale = divide(1.0, norm * (first == p))
        q = a[:, j] * scale
        row = np.einsum("ig,ijg->jg", q, a[:, j + 1 :])
        a[:, j + 1 :] -= q[:, None] * row
        R[j, j + 1 :] = row * scale
    v = np.zeros(a.shape[1:])
    v[first, groups] = first < sizes
    for j in reversed(range(p)):
        v[j] -= np.einsum("jg,jg->g", R[j], v)
    v[first, groups] -= v.sum(0)  # the size stays fixed, however near the dependence
    return v


def _reach(state: Floats, v: Floats) -> Floats:
    """How far the state can move along v before each unit reaches 0 or 1."""
    with np.errstate(over="ignore"):
        return divide((v > 0) - state, v, np.inf)


def _moved(state: Floats, v: Floats) -> Floats:
    """Each group at the end of its direction, with the units that stop it exactly at 0 or 1."""
    reach = _reach(state, v)
    step = reach.min(0)
    return np.where(reach <= step * (1 + _ROUNDING), v > 0, state + step * v)


def _forward_chance(state: Floats, v: Floats) -> Floats:
    """The chance of going along v, and not -v, that gives the step a mean of zero."""
    forward, back = _reach(state, v).min(0), _reach(state, -v).min(0)
    return np.asarray(back / (forward + back))


def _groups(units: Ints, cell: Ints, width: int, rng: np.random.Generator) -> Ints:
    """Deal each cell's undecided `units` at random into groups of `width`, a column a group.

    Leftover units wait for the next round. A cell with too few for one group gets a short one,
    padded with the extra unit.
    """
    counts = np.bincount(cell[units])
    shuffled = units[np.argsort(2 * cell[units] + rng.random(len(units)))]
    groups = np.maximum(counts // width, counts > 1)
    owner, place = owners(groups), np.arange(width)[:, None]
    at = starts_of(counts)[owner] + width * ranges(0 * groups, groups) + place
    return np.sort(np.where(place < counts[owner], shuffled.take(at, mode="clip"), len(cell)), 0)


def _fly(state: Floats, a: Floats, cell: Ints, units: Ints, rng: np.random.Generator) -> None:
    """Move the state of these units until no cell has a direction left."""
    while (groups := _groups(units, cell, len(a) + 1, rng)).size:
        v = _directions(a.take(groups, 1), (groups < len(cell)).sum(0))
        moves = np.count_nonzero(v, 0) > 0
        if not moves.all():
            units = units[~np.isin(units, groups[:, ~moves])]
            groups, v = groups[:, moves], v[:, moves]
        own = state[groups]
        v *= np.where(rng.random(v.shape[1]) < _forward_chance(own, v), 1, -1)
        state[groups] = _moved(own, v)
        units = units[_undecided(state[units])]


def _fly_in_waves(state: Floats, a: Floats, cells: Cells, rng: np.random.Generator) -> None:
    """In large cells, let the units with the most sway over the balance fly first.

    They move in short steps, so they would otherwise be the very ones left for the landing.
    Ordinary units come at random: sorting them would stratify, which the variance cannot see.
    """
    free = np.flatnonzero(_undecided(state[:-1]))
    free = free[(tally(cells.cell[free], len(cells)) >= _LARGE)[cells.cell[free]]]
    cell, sway = cells.cell[free], (a[:, free] ** 2).sum(0)
    counts = tally(cell, len(cells))
    usual = divide(sums(cell, sway, len(cells)), counts)[cell]
    free = free[
        np.lexsort((-np.where(sway > 3 * usual, sway, usual * rng.random(len(free))), cell))
    ]
    place = (ranges(0 * counts, counts) + 1) / np.repeat(counts, counts)
    for share in _WAVES if len(free) else ():
        _fly(state, a, cells.cell, free[(place <= share) & _undecided(state[free])], rng)


def _fly_to_landing(state: Floats, a: Floats, cells: Cells, rng: np.random.Generator) -> None:
    """Fly, dropping the last variables where the landing would be too large or has no choice."""
    for kept in range(len(a), 0, -1):
        left, wanted = _remaining(state[:-1], cells)
        forced = _forced(left, wanted)
        large = (_choices(left, wanted) > _CANDIDATES) | (kept == len(a))
        flying = forced | large if kept == 1 else large & ~forced
        units = np.flatnonzero(_undecided(state[:-1]) & flying[cells.cell])
        _fly(state, a[:kept], cells.cell, units, rng)


# The landing.


def _landing(state: Floats, a: Floats) -> tuple[Ints, Floats]:
    """The cheapest design on a cell's undecided units: its samples, a row each, and chances."""
    left, wanted = len(state), round(state.sum())
    samples = np.array(list(combinations(range(left), wanted)), np.intp)
    if wanted in (0, left):
        return samples, np.ones(1)
    if wanted in (1, left - 1):
        return samples, state if wanted == 1 else 1 - state[::-1]
    from scipy.optimize import linprog

    s = np.eye(left)[samples].sum(1).T
    cost = ((a @ (s - state[:, None])) ** 2).sum(0)  # A A' is the identity in this basis
    best = linprog(
        (cost / cost.max()).round(9),  # so that rounding error settles no ties
        A_eq=s,
        b_eq=state * (wanted / state.sum()),
        method="highs-ds",
        options={"presolve": False, "primal_feasibility_tolerance": 1e-10},
    )
    if best.x is None:
        raise DesignError(f"the landing failed: {best.message} Balance on fewer variables.")
    used = best.x > 0
    return samples[used], best.x[used] / best.x[used].sum()


def _land(state: Floats, a: Floats, cells: Cells, rng: np.random.Generator) -> None:
    """Decide the units that the flight left."""
    units = np.flatnonzero(_undecided(state))
    solved: dict[bytes, tuple[Ints, Floats]] = {}  # small cells recur in a simulation
    for left in np.split(units, np.flatnonzero(np.diff(cells.cell[units])) + 1):
        key = np.append(state[left], a[:, left]).round(12).tobytes()
        if key not in solved:
            solved[key] = _landing(state[left], a[:, left])
        samples, chances = solved[key]
        state[left] = 0.0
        state[left[samples[np.searchsorted(chances.cumsum()[:-1], rng.random())]]] = 1.0


# Enumeration.


@cache
def _groupings(count: int, width: int) -> Ints:
    """The equally likely results of `_groups` on `count` units: by grouping, group and place."""
    if count <= width:
        return np.arange(width).clip(max=count).reshape(1, 1, width)
    orders = np.array(list(permutations(range(count), count - count % width)))
    orders = orders.reshape(len(orders), -1, width)
    return orders[(np.diff(orders) > 0).all((1, 2)) & (np.diff(orders[..., 0]) > 0).all(1)]


def _merged(states: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """One row for states that differ only by rounding. It is their mean, which keeps E[s]."""
    states, chances = states[chances > 0], chances[chances > 0]
    keys = np.ascontiguousarray((states * 2**36).round() + 0.5 * _undecided(states))
    which = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), return_inverse=True)[1]
    total = np.bincount(which, chances)
    return np.array([np.bincount(which, chances * own) / total for own in states.T]).T, total


def _every_round(states: Floats, chances: Floats, a: Floats) -> tuple[Floats, Floats, Flags]:
    """Every result of one round of the flight, from states with equally many undecided units.

    Returns the new states, a row each; their probabilities; and a flag for those that moved.
    """
    pad = states.shape[1] - 1
    left = np.nonzero(_undecided(states))[1].reshape(len(states), -1)
    left = np.pad(left, ((0, 0), (0, 1)), constant_values=pad)
    ways = _groupings(left.shape[1] - 1, len(a) + 1)
    groups = left[:, ways].reshape(-1, *ways.shape[1:])
    states, chances = states.repeat(len(ways), 0), chances.repeat(len(ways)) / len(ways)
    for k in range(ways.shape[1]):
        group, rows = groups[:, k].T, np.arange(len(states))
        v = _directions(a.take(group, 1), (group < pad).sum(0))
        moves = np.count_nonzero(v, 0) > 0  # a full group always does
        group, rows, v = group[:, moves], rows[moves], v[:, moves]
        forward, back = _forward_chance(states[rows, group], v), states[rows]
        back[np.arange(len(rows)), group] = _moved(states[rows, group], -v)
        states[rows, group] = _moved(states[rows, group], v)
        chances = np.append(chances, chances[rows] * (1 - forward))
        chances[rows] *= forward
        states, groups = np.vstack([states, back]), np.vstack([groups, groups[rows]])
    return states, chances, np.append(moves, moves[rows])


def _every_flight(start: Floats, a: Floats) -> tuple[Floats, Floats]:
    """Every state in which one cell's flight can end, and its chance."""
    states, chances = start[None], np.ones(1)
    ends: list[tuple[Floats, Floats]] = []
    while len(states):
        counts = _undecided(states).sum(1)
        now = counts == counts.max()  # these first, so that all paths to a state merge
        new, shares, moved = _every_round(*_merged(states[now], chances[now]), a)
        ends.append((new[~moved], shares[~moved]))
        states = np.vstack([states[~now], new[moved]])
        chances = np.append(chances[~now], shares[moved])
    return _merged(*map(np.concatenate, zip(*ends, strict=True)))
