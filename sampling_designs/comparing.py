"""Several designs, simulated on one frame."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, Unpack

from .arguments.types import IntervalMethod, Label, Seed, TableLike, Variable, Variance
from .arguments.values import expect, generator
from .design import Design, layout_of, steps_of, written_out
from .display.report import label
from .errors import DesignError, blame, few
from .planning.sizes.costs import Cost
from .planning.sizes.expected_cost import expected_cost
from .planning.studies.comparison import Comparison
from .statistics.applying import AnyStatistic
from .tables.readers import read_table
from .tables.table import Table

if TYPE_CHECKING:
    from concurrent.futures import Executor


_Price: TypeAlias = float | str | Cost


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
    *,
    cost: _Price | Mapping[Label, _Price] | None = None,
    **options: Unpack[_Study],
) -> Comparison:
    """Simulate several designs on one frame, and show them side by side.

    Parameters
    ----------
    designs : mapping or sequence of Design
        By name; or a list, in which each is named as it prints.
    frame : table
        The whole population, with `y` known for every row.
    y : str, array or list of str
        The variable to estimate from each draw. Several columns each get their total or mean, from
        the same draws; any other statistic takes them as its arguments.
    replicates : int, default 1000
        How many times to draw each design.
    rng : int or numpy.random.Generator, optional
        A seed, which makes the comparison repeatable. The designs are drawn independently.
    cost : float, str, Cost or mapping, optional
        That of a first-stage unit, as a number or a column; a `Cost` for all the stages; or a
        mapping from each design's name to one of those.
    **options : keywords
        `statistic`, `variance`, `level`, `quantile`, `executor` and `interval`, as for
        `Design.simulate`.

    Returns
    -------
    Comparison
        A mapping from each name to its `Simulation`, which prints as one table. With several
        variables, the keys are (name, variable).

    Examples
    --------
    >>> list(sd.compare([sd.SRSWOR(20), sd.SRSWR(20)], frame, "area", replicates=100, rng=1))
    ['SRSWOR(20)', 'SRSWR(20)']
    >>> sd.compare([sd.SRSWOR(20)], frame, ["area", "households"], 100, rng=1, cost=5).costs
    {'SRSWOR(20)': 100.0}
    """
    named = _by_name(designs) if isinstance(designs, list | tuple) else designs
    ok = isinstance(named, Mapping) and named and all(isinstance(d, Design) for d in named.values())
    expect(ok, "compare", "designs", designs, "a list of designs, or a mapping from name to design")
    assert isinstance(named, Mapping)
    table, stream = read_table(frame), generator(rng)
    costs = {} if cost is None else _costs(named, table, cost)
    columns = _separate_columns(table, y, options.get("statistic", "total"))
    variables: list[Variable] = [*columns] if columns else [y]
    studies = {}
    for name, design in named.items():
        # Each variable starts from the same state of the stream, and so has the same draws.
        streams = [*(copy.deepcopy(stream) for _ in columns[1:]), stream]
        studies[name] = [
            design.simulate(table, variable, replicates, own, **options)
            for variable, own in zip(variables, streams, strict=True)
        ]
    return Comparison(studies, columns, costs, _on_costs(named, cost))


def _separate_columns(table: Table, y: Any, statistic: Any) -> list[str]:
    """The columns that `y` lists, if each is a variable of its own; otherwise none."""
    are_text = isinstance(y, list | tuple) and all(isinstance(name, str) for name in y)
    if not (are_text and isinstance(statistic, str) and statistic in ("total", "mean")):
        return []
    if len(y) == len(table) and not any(name in table for name in y):  # a value for each row
        return []
    for name in y:
        table[name]  # refuses an unknown column before any work
    return list(dict.fromkeys(y))


def _costs(designs: Mapping[Label, Design], table: Table, cost: Any) -> dict[Label, float]:
    """Each design's expected cost."""
    each = cost if isinstance(cost, Mapping) else dict.fromkeys(designs, cost)
    if set(each) != set(designs):
        raise DesignError(
            "compare: cost is a mapping, but not by design. Give it one entry for each of "
            f"{few(map(repr, designs))}."
        )
    costs = {}
    for name, design in designs.items():
        with blame(f"the cost of {label(name)}"):
            amount = expected_cost(layout_of(design), table, each[name])
        costs[name] = float(f"{amount:.13g}")  # without the rounding error of a sum of chances
    return costs


def _on_costs(designs: Mapping[Label, Design], cost: Any) -> list[str]:
    """What the costs leave out."""
    if cost is None:
        return []
    notes = []
    for name, design in designs.items():
        price = cost[name] if isinstance(cost, Mapping) else cost
        if not isinstance(price, Cost) and any(place.layer for place in layout_of(design)):
            notes.append(f"{label(name)}: the cost is of its first stage. An sd.Cost covers all.")
        if steps_of(design):
            notes.append(f"{label(name)}: the cost counts the units selected if no step drops any.")
    return notes
