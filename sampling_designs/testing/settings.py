"""Which cells a stage is tried on: the hardest that it accepts and that can be enumerated."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..authoring.cell_stage import CellStage
from ..errors import DesignError, unblamed
from .budget import Metered, OverBudget
from .findings import NotProvedError, StageCheckError, breaks_protocol, require
from .frames import Shape, Subject
from .simulated_trial import SimulatedTrial, lists_outcomes
from .trial import Trial

_FEW, _MOST = 1_500, 30_000  # outcomes of a cell


class Settings:
    """The frames on which a stage is tried at one sample size, each built when first needed.

    `others` are further sizes, for the cells that differ. With `may_lower`, smaller sizes than `n`
    may be tried too. `left_out` gathers what could not be tried, and why.
    """

    def __init__(self, subject: Subject, n: int, others: Sequence[int], may_lower: bool) -> None:
        self.subject, self.n, self._others, self.may_lower = subject, n, others, may_lower
        self.left_out: list[str] = []
        self._trial = Trial if lists_outcomes(subject.stage) else SimulatedTrial

    @cached_property
    def alone(self) -> Trial:
        """A cell of mild sizes. The stage must take it, and leave something to chance."""
        for n in (self.n, 3, 2) if self.may_lower and self.n > 3 else (self.n,):
            if (trial := self._smallest(n)) is not None:
                if n != self.n:
                    self.left_out.append(f"n = {self.n} has too many outcomes, so {n} was tried")
                takes_all = trial.stage.takes_all and not isinstance(trial.stage, CellStage)
                require(
                    takes_all or trial.is_random,
                    f"nothing was exercised: at {trial.shapes[0]} it always gives one sample. "
                    "Check its sizes(), and give n= or columns= with which it has a choice.",
                )
                return trial
        raise StageCheckError(
            f"n = {self.n} has too many outcomes to enumerate. Pass a smaller n=."
        )

    def _smallest(self, n: int) -> Trial | None:
        """A trial in one cell with few enough outcomes to list; None if there is no such cell."""
        trials, refusals = [], []
        lengths = [len(np.atleast_1d(values)) for values in self.subject.columns.values()]
        for N in dict.fromkeys(
            [*(N for N in lengths if N > n + 3), n + 3, n + 2, n + 1, 2 * n, 3 * n, n * n]
        ):
            try:
                trial = self._trial(self.subject, [Shape(N, n)])
            except DesignError as error:
                refusals.append(error)
                continue
            if trial.count <= _FEW:
                return trial
            trials.append(trial)
        if not trials:
            raise StageCheckError(f"at n = {n} it refuses every frame: {refusals[0]}")
        least = min(trials, key=lambda trial: trial.count)
        return least if least.count <= _MOST else None

    @cached_property
    def small(self) -> list[Trial]:
        """Cells to draw from one call at a time. If the size is random, one is often left empty."""
        base = self.alone.shapes[0]
        shape = Shape(3, 1 if self.subject.has_n else base.n)
        wanted = not self.subject.stage.fixed_size and (self.may_lower or shape.n == base.n)
        if wanted and self._accepts(shape):
            return [self.alone, self._trial(self.subject, [shape])]
        return [self.alone]

    @cached_property
    def skewed(self) -> Trial:
        """A cell whose inclusion probabilities run from near 0 to near 1."""
        if not self._reads_sizes:
            return self.alone
        return self._together([self.alone.shapes[0]._replace(sizes="skewed")], with_base=False)

    @property
    def _reads_sizes(self) -> bool:
        """Whether a frame has any made-up column. If not, cells of one N and n are identical."""
        return bool(set(self.subject.named()) - set(self.subject.columns))

    @cached_property
    def large(self) -> Trial:
        """A unit that is certain, or is hit again and again."""
        N, n, _ = self.alone.shapes[0]
        shapes = [Shape(N, n, "large"), *(Shape(N + k - n, k, "large") for k in self._others)]
        shapes += [
            Shape(N + k - n - 1, k, "two large")
            for k in [n, *self._others, *([4] if self._others == [3] else [])]
            if k > 3 and self._trial.exhaustive  # draws could miss its rare, heavy samples
        ]
        return self._together(shapes, with_base=False)

    @cached_property
    def differing(self) -> Trial:
        """Cells side by side with different N and n, down to those that are taken whole."""
        N, n, _ = self.alone.shapes[0]
        shapes = [
            Shape(N + 1, n),
            Shape(N - 1, n, "skewed"),
            *(Shape(k + 2, k) for k in self._others),
            *(Shape(k + 3, k, "skewed") for k in self._others if k == 3),  # has a middle draw
        ]
        if self._reads_sizes:
            shapes.append(Shape(min(N, n + 2), n, "tied"))
        if self.subject.stage.fixed_size and self.may_lower:
            shapes.append(Shape(3, 1))
        return self._together([*shapes, Shape(n, n), Shape(1, n)], with_base=True)

    def _together(self, shapes: Sequence[Shape], with_base: bool) -> Trial:
        """One trial of those cells that the stage accepts; `with_base` adds the cell of `alone`."""
        accepted = [shape for shape in dict.fromkeys(shapes) if self._accepts(shape)]
        if not accepted:
            raise NotProvedError("")
        return self._trial(self.subject, [*self.alone.shapes, *accepted] if with_base else accepted)

    def _accepts(self, shape: Shape) -> bool:
        """Whether the stage can be tried in a cell of this shape.

        A refusal gives no wrong number, so it is noted in `left_out` and is no failure. At the
        stage's own n, only a `DesignError` counts as a refusal. A breach of the protocol always
        fails.
        """
        base = self.alone.shapes[0]
        if not self.subject.has_n and shape.n != base.n:
            return False
        try:
            if shape.n != base.n:
                self.subject.at("_n")
            trial = self._trial(self.subject, [base, shape] if shape.N <= shape.n else [shape])
            if trial.count > max(_FEW, self.alone.count):
                self.left_out.append(f"{shape} has too many outcomes")
                return False
            with suppress(OverBudget):  # the check of its draws reports that
                trial.design.draw(trial.table, rng=Metered(0))
            trial.rehearse()
        except Exception as error:
            if breaks_protocol(error):
                raise StageCheckError(f"at {shape}, {error}") from None
            if not (isinstance(error, DesignError) or shape.n != base.n or shape.N == 1):
                raise
            self.left_out.append(f"it refuses {shape}: {unblamed(error)}")
            return False
        return True
