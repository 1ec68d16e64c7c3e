"""The small frames that a stage is tried on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arguments.values import arguments
from ..arrays import Array, Floats, Ints, owners, ranges
from ..design import Design
from ..errors import NeedsSizeError
from ..selection.layout import lay_out
from ..stage import Stage
from ..stages.census import Census


class Shape(NamedTuple):
    """A cell to try. Its sizes are "mild", "skewed" or "tied", or some units are "large"."""

    N: int
    n: int
    sizes: Literal["mild", "skewed", "tied", "large", "two large", "some large"] = "mild"

    def __str__(self) -> str:
        return f"{self.n} of {self.N}" + ("" if self.sizes == "mild" else f" ({self.sizes})")


class Subject:
    """The stage under test, freed of all that ties it to the user's own frame."""

    def __init__(self, stage: Stage, columns: Mapping[str, ArrayLike]) -> None:
        self.columns, self.name = columns, type(stage).__name__
        own = arguments(stage.without_given_numbers())
        changes: dict[str, Any] = dict.fromkeys({"lonely", "population", "selected"} & set(own))
        changes |= {} if stage.always_taken() is None else {"certainty": None}
        changes |= {} if stage.follows else {"unit": "_unit"}
        self.stage = attrs.evolve(stage.without_given_numbers(), strata=(), pooled=False, **changes)
        given = stage.n is not None or stage.fraction is not None
        self.has_n = (
            stage.draws
            and not (stage.takes_all or stage.follows)
            and (stage.fixed_size or given or _needs_n(self))
        )

    def at(self, n: int | str) -> Stage:
        """The stage with this sample size, if it takes one."""
        return self.stage.resized(n) if self.has_n else self.stage

    def in_cells(self, shapes: Sequence[Shape]) -> Stage:
        """The stage, with each cell's own n."""
        sizes = {shape.n for shape in shapes}
        stage = self.at(sizes.pop() if len(sizes) == 1 else "_n")
        return attrs.evolve(stage, strata="_cell") if len(shapes) > 1 else stage

    def named(self) -> list[str]:
        """Every column that the stage may read."""
        mentioned = lay_out([(self.stage, ())])[0].mentions()
        return [name for name in dict.fromkeys(mentioned) if name != "_unit"]

    def frame(self, shapes: Sequence[Shape]) -> dict[str, Array]:
        """One row a unit, cell after cell. Each column that the stage names is positive."""
        counts = np.array([shape.N for shape in shapes])
        cell, number = owners(counts), ranges(0 * counts, counts)
        frame = {
            "_cell": cell,
            "_unit": np.arange(len(cell)),
            "_n": np.array([s.n for s in shapes])[cell],
        }
        for k, name in enumerate(self.named()):
            frame[name] = np.concatenate([_sizes(shape, k) for shape in shapes])
        frame |= dict.fromkeys(self.stage.splits(), number % 4 == 0)
        given = {name: np.asarray(values) for name, values in self.columns.items()}
        return frame | {name: values[number % len(values)] for name, values in given.items()}


def _needs_n(subject: Subject) -> bool:
    """Whether a stage of random size that was given no n asks for one."""
    subject.has_n = False
    try:
        subject.stage.draw(subject.frame([Shape(5, 2)]), rng=0)
    except Exception as error:
        return isinstance(error, NeedsSizeError)
    return False


def runnable(stage: Stage) -> Design:
    """A design in which the stage can draw: after a census, if it must follow another stage."""
    return Census(unit="_unit") >> stage if stage.follows else stage


def repeated(frame: Mapping[str, Array], rows: Ints | int) -> dict[str, Array]:
    """The frame with several rows a unit."""
    return {name: np.repeat(values, rows) for name, values in frame.items()}


def _sizes(shape: Shape, column: int) -> Floats:
    """Positive values for a cell of this shape. Each `column` number gives different ones."""
    N, n, kind = shape
    rng = np.random.default_rng([N, n, column])
    sizes = rng.uniform(1, 1.9, N)
    if kind == "skewed":
        return rng.permutation(20 * _spread_probabilities(N, n))
    if kind == "tied":  # two values, which each column deals out in its own way
        return 1.0 + np.roll(np.arange(N) % 2, column)
    if kind == "large":
        sizes[N // 2] = 2 * sizes.sum()
    if kind == "some large":  # each is certain, or is hit about twice, but none dwarfs the rest
        sizes[[N // 3, N // 2]] = 2.5 * sizes.sum() / n
    if kind == "two large":  # the second reaches certainty only once the first is set aside
        sizes[[N // 2, 0]] = 30 * sizes.sum(), sizes.sum()
    return sizes


def _spread_probabilities(N: int, n: int) -> Floats:
    """Probabilities that add up to n, from near 0 to near 1 without reaching it."""
    logits, shifts = np.linspace(-2.6, 2.6, N), np.linspace(-9, 9, 3601)[:, None]
    candidates = 1 / (1 + np.exp(-logits - shifts))
    return np.asarray(candidates[abs(candidates.sum(axis=1) - n).argmin()])
