"""Cells of hundreds of units, where a stage may take a branch that no enumeration reaches.

A right stage may do work that grows exponentially, as by listing all its samples in one call that
nothing can interrupt. So a large cell is reached by small steps, with the work measured at each.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial

from ..authoring.cell_stage import CellStage
from ..errors import DesignError, unblamed
from ..stage import Stage
from .budget import OverBudget
from .findings import NotProvedError, StageCheckError, breaks_protocol
from .frames import Shape
from .monte_carlo import Simulated
from .settings import Settings
from .simulated_trial import LINES, LINES_A_DRAW, SimulatedTrial
from .work import measured, within_lines

SIZES = 200, 1_200  # of the cells that are checked
_STEPS = {12: 4, 18: 6, 24: 8, 40: 12, 72: 18, 200: 24, 480: 48, 1_200: 104}  # N: n
_TOO_MUCH = "a draw takes too much work"


def _memory(N: int) -> float:
    """The bytes that a cell of N may take if a larger is to be tried: a dozen N-by-N matrices."""
    return min(1e6 + 100 * N**2, 2e7) if N < SIZES[-1] else float("inf")


def _foreseen(lines: list[tuple[int, int]], N: int) -> float:
    """The lines that a draw from N will run, on a line through those of the last two sizes."""
    if len(lines) < 2:
        return 0.0
    (a, at_a), (b, at_b) = lines[-2:]
    return at_b + (at_b - at_a) * (N - b) / (b - a)


class LargeCells:
    """The trials of a stage in large cells, each built when first needed.

    The sample grows with the cell, unless the user gave n, or the stage cannot keep up.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._subject = settings, settings.subject
        self._step, self._moments = cache(self._drawable), cache(self._moments_fit)

    def check(self, check: Callable[[SimulatedTrial], Simulated], N: int) -> Simulated:
        """Make a check in the cell of N units. The stage's other methods have a budget too."""
        trial, found = self._trial(N), []
        trial.listed  # noqa: B018 - the draws have a budget of their own
        try:
            within_lines(lambda: found.append(check(trial)), LINES)
        except OverBudget:
            name = check.__name__.replace("_", " ")
            raise NotProvedError(
                f"in a large cell it is too slow for the check of {name}"
            ) from None
        except DesignError as error:
            if breaks_protocol(error) or isinstance(error, StageCheckError):
                raise
            raise NotProvedError(
                "it refuses part of a large cell's checks", unblamed(error)
            ) from None
        return found[0]

    def check_of_moments(self, check: Callable[[SimulatedTrial], Simulated], N: int) -> Simulated:
        """The same, for a check that calls `exact_moments`, whose work may grow faster."""
        trial = self._trial(N)
        if type(trial.stage).exact_moments not in (Stage.exact_moments, CellStage.exact_moments):
            steps = (self._step(size, self._fixed) for size in _STEPS if size < N)
            if not all(self._moments(step) for step in steps if isinstance(step, SimulatedTrial)):
                raise NotProvedError("its exact moments take too much work for a large cell")
        return self.check(check, N)

    def _trial(self, N: int) -> SimulatedTrial:
        trial = self._step(N, self._fixed)
        if isinstance(trial, str):
            raise NotProvedError(f"a cell of {N:,} was not tried, as {trial}")
        return trial

    @cached_property
    def _fixed(self) -> int | None:
        """The n of every large cell; None if it grows with the cell."""
        n = self._settings.n
        if not (self._settings.may_lower and self._subject.has_n):
            return n
        if isinstance(why := self._step(SIZES[0], None), SimulatedTrial):
            return None
        if isinstance(self._step(SIZES[0], n), SimulatedTrial):
            self._settings.left_out.append(f"large cells were tried only at n = {n}, as {why}")
        return n

    def _drawable(self, N: int, fixed: int | None) -> SimulatedTrial | str:
        """The trial in a cell of N, or why there is none. `fixed` is n, if it does not grow."""
        lines = []
        for size in (size for size in _STEPS if size < N):
            if isinstance(step := self._step(size, fixed), SimulatedTrial):
                lines.append((size, step.pilot[0].lines))
            elif step.startswith(_TOO_MUCH):
                return step
        n = _STEPS[N] if fixed is None else fixed if N in SIZES else min(fixed, _STEPS[N])
        shape = Shape(N, n, "some large" if N == SIZES[0] and n > 20 else "mild")
        if n >= N and self._subject.has_n:
            return f"n = {n} fills it"
        try:
            trial = SimulatedTrial(self._subject, [shape], large=True)
            worth_trying = _foreseen(lines, N) <= 1.5 * LINES_A_DRAW
            fits = worth_trying and trial.pilot[0].memory <= _memory(N)
        except (OverBudget, MemoryError):
            fits = False
        except Exception as error:
            # As in small cells, a crash is a fault at the stage's own n, and a breach at any.
            if breaks_protocol(error):
                raise StageCheckError(f"at {shape}, {error}") from None
            if n == self._settings.n and not isinstance(error, DesignError):
                raise
            return f"it refuses {shape}: {unblamed(error)}"
        return trial if fits else f"{_TOO_MUCH} at {shape}"

    @staticmethod
    def _moments_fit(trial: SimulatedTrial) -> bool:
        job = partial(trial.stage.exact_moments, trial.cells, trial.variables[:, 0])
        try:
            return measured(job, LINES_A_DRAW).memory <= _memory(trial.shapes[0].N)
        except OverBudget:
            return False
        except DesignError:
            return True  # a refusal costs nothing, and the check reports it
