"""Several designs, simulated on one frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from .arguments.types import IntervalMethod, Label, Seed, TableLike, Variable, Variance
from .arguments.values import expect, generator
from .design import Design, written_out
from .planning.studies.comparison import Comparison
from .statistics.applying import AnyStatistic
from .tables.readers import read_table

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _by_name(designs: Sequence[Design]) -> dict[str, Design]:
    """Name each design as it prints. Different recipes that print alike go by their stages."""
    named = {repr(design): design for design in designs}
    clashes = {repr(design) for design in designs if named[repr(design)] != design}
    return {repr(written_out(d) if repr(d) in clashes else d): d for d in designs}


class _Study(TypedDict, total=False):
    """The keywords that `compare` passes on to `Design.simulate`."""

    statistic: str | AnyStatistic
    variance: Variance
    level: float
    quantile: Literal["t", "normal"]
    executor: Executor | None
    interval: IntervalMethod | None


def compare(
    designs: Mapping[Label, Design] | Sequence[Design],
    frame: TableLike,
    y: Variable,
    replicates: int = 1000,
    rng: Seed = None,
    **options: Unpack[_Study],
) -> Comparison:
    """Simulate several designs on one frame, and show them side by side.

    Parameters
    ----------
    designs : mapping or sequence of Design
        By name; or a list, in which each is named as it prints.
    frame : table
        The whole population, with `y` known for every row.
    y : str or array
        The variable to estimate from each draw.
    replicates : int, default 1000
        How many times to draw each design.
    rng : int or numpy.random.Generator, optional
        A seed, which makes the comparison repeatable. The designs are drawn independently.
    **options : keywords
        `statistic`, `variance`, `level`, `quantile`, `executor` and `interval`, as for
        `Design.simulate`.

    Returns
    -------
    Comparison
        A mapping from each name to its `Simulation`, which prints as one table.

    Examples
    --------
    >>> list(sd.compare([sd.SRSWOR(20), sd.SRSWR(20)], frame, "area", replicates=100, rng=1))
    ['SRSWOR(20)', 'SRSWR(20)']
    """
    named = _by_name(designs) if isinstance(designs, list | tuple) else designs
    ok = isinstance(named, Mapping) and named and all(isinstance(d, Design) for d in named.values())
    expect(ok, "compare", "designs", designs, "a list of designs, or a mapping from name to design")
    assert isinstance(named, Mapping)
    table, stream = read_table(frame), generator(rng)
    return Comparison(
        {name: d.simulate(table, y, replicates, stream, **options) for name, d in named.items()}
    )
