"""Public files that ship replicate weights in place of their design."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, Literal, NoReturn

import attrs
import numpy as np

from .arguments.values import (
    are_names,
    column_field,
    expect,
    is_number,
    listed,
    plain,
    unused,
)
from .arrays import Array, Floats
from .errors import DesignError, few, plural, warn
from .protocol.cells import BLANK_WEIGHT, Cells
from .protocol.results import Picks, Weighing
from .protocol.second_moment import SecondMoment
from .protocol.shipped import DF, SCALE, Shipped, ShipsReplicates
from .stage import Stage
from .tables.table import Table
from .threads import each_of

_DIGITS = "0123456789"
_METHODS = ("sdr", "brr", "jackknife", "bootstrap")


def _cannot_draw() -> NoReturn:
    raise DesignError("it only reads a file. Use observe(), or draw with a stage.")


@attrs.frozen(kw_only=True)
class Replicated(Stage, ShipsReplicates):
    """Reads a public file that has a final weight and R replicate weights, in place of its design.

    The variance is the sum of scale * (a replicate's estimate - the full estimate)**2. Our own
    exports bring their scale and df with them. No other stage can join this one.

    Parameters
    ----------
    lonely : str, optional
        It has no effect, since the replicates give the variance.
    weight : str
        The column of final weights.
    replicates : str or list of str
        The columns of replicate weights, or the prefix that their numbers follow.
    method : {"sdr", "brr", "jackknife", "bootstrap"}, optional
        It gives the scale: 4 / R, 1 / (R (1 - fay)**2), (R - 1) / R or 1 / (R - 1).
    fay : float, optional
        Fay's coefficient, with `method="brr"`.
    scale : float, list of float or str, optional
        In place of `method`: a number, one a replicate, or a column that holds the number.
    df : float, optional
        The degrees of freedom. By default, the rank of the replicate weights less one.

    Examples
    --------
    >>> file = sample.replicate_weights().to_dict()
    >>> again = sd.Replicated(weight="weight", replicates="rep_").observe(file)
    >>> bool(np.isclose(again.total("area").se, sample.total("area").se))
    True
    """

    n: None = unused()
    fraction: None = unused()
    unit: None = unused()
    strata: tuple[str, ...] = attrs.field(default=(), init=False)
    pooled: bool = attrs.field(default=False, init=False)
    population: None = unused()
    selected: None = unused()
    certainty: None = unused()

    weight: str | None = column_field()
    replicates: str | Sequence[str] | None = attrs.field(default=None, converter=listed)
    method: Literal["sdr", "brr", "jackknife", "bootstrap"] | None = None
    fay: float | None = attrs.field(default=None, converter=plain)
    scale: Any = attrs.field(default=None, converter=listed)
    df: float | None = attrs.field(default=None, converter=plain)

    approximation: ClassVar[str] = "the variance comes from replicate weights"
    replace: ClassVar[bool] = True
    draws: ClassVar[bool] = False

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        names, scale, fay, df = self.replicates, self.scale, self.fay, self.df
        expect(self.weight is not None, self, "weight", None, "the final weight's column")
        ok = isinstance(names, str) or (are_names(names) and 2 <= len({*names}) == len(names))  # type: ignore[misc,arg-type]
        expect(ok, self, "replicates", names, "a prefix, or a list of different columns")
        ok = not isinstance(names, tuple) or self.weight not in names
        expect(ok, self, "replicates", names, "without the final weight")
        wanted = f"one of {', '.join(map(repr, _METHODS))}; Fay's is 'brr' with fay="
        expect(self.method in (None, *_METHODS), self, "method", self.method, wanted)
        each = scale if isinstance(scale, tuple) else [scale]
        numbers = all(is_number(x) and x >= 0 for x in each) and any(each)
        wanted = "a positive number, one a replicate, or a column"
        expect(scale is None or isinstance(scale, str) or numbers, self, "scale", scale, wanted)
        ok = not fay or (is_number(fay) and 0 < fay < 1 and self.method == "brr" and scale is None)
        expect(ok, self, "fay", fay, "between 0 and 1, with method='brr' and no scale")
        ok = df is None or df == np.inf or (is_number(df) and df > 0)
        expect(ok, self, "df", df, "a positive number")

    def sizes(self, cells: Cells) -> Array:
        _cannot_draw()

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        _cannot_draw()

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        _cannot_draw()

    def reads_population(self) -> bool:
        return False

    def read(self, cells: Cells) -> Weighing:
        assert self.weight is not None
        table, weights = cells.grouping.rows.table, cells.row_weights(self.weight)
        names, scale, *_ = self.shipped(table)
        _check_weights(table, names, weights)
        if self.scale is None and self.method == "jackknife" and SCALE not in table:
            _warn_if_stratified(table.numbers(names[0]), weights)
        scales = f"{scale[0]:.6g}" if np.ptp(scale) == 0 else "one a replicate"
        scales += f", as in column {SCALE!r}" if self.scale is None and SCALE in table else ""
        note = f"{len(names):,} replicates, {names[0]!r} to {names[-1]!r}; the scale is {scales}."
        ones = np.ones(len(cells.cell))
        return Weighing(ones, SecondMoment(ones), notes=(note,), row_weight=weights)

    def shipped(self, table: Table) -> Shipped:
        names = self._names(table)
        most_df = _one_value(table, DF) if self.df is None and DF in table else np.inf
        return Shipped(
            names=names,
            scale=self._scale(table, names),
            df=self.df,
            most_df=most_df,
            jackknife=self.method == "jackknife",
        )

    def _names(self, table: Table) -> list[str]:
        """The columns of replicate weights, in the order of their numbers."""
        if not isinstance(self.replicates, str):
            return [name for name in self.replicates or () if table[name] is not None]
        pairs = [pair for pair in _numbered(table, self.replicates) if pair[1] != self.weight]
        if len(pairs) < 2:
            prefixes = (n.rstrip(_DIGITS) for n in table.names if n[-1:].isdigit())
            raise DesignError(
                f"it found {plural(len(pairs), 'column')} named {self.replicates!r} and digits. "
                "Check the prefix; the table has "
                f"{few(map(repr, dict.fromkeys(prefixes))) or 'none'}."
            )
        if [number for number, _ in pairs] != list(range(1, len(pairs) + 1)):
            raise DesignError(
                f"the {len(pairs):,} columns from {pairs[0][1]!r} to {pairs[-1][1]!r} are not "
                f"numbered 1 to {len(pairs):,}, so one may be missing or be no replicate. If they "
                "are right, list them in replicates=."
            )
        return [name for _, name in pairs]

    def _scale(self, table: Table, names: list[str]) -> Floats:
        """Each replicate's scale: from `scale`, or our own export's column, or `method`."""
        scale, count = SCALE if self.scale is None and SCALE in table else self.scale, len(names)
        if (
            scale == SCALE
            and len(all_of_them := _numbered(table, names[0].rstrip(_DIGITS))) > count
        ):
            raise DesignError(
                f"{SCALE!r} is for all {len(all_of_them):,} replicates. Use them all, or "
                "give scale=."
            )
        if scale is None and self.method is None:
            raise DesignError(
                "it needs method= or scale=. Take them from the file's documentation; for our own "
                "jackknife of unequal strata, pass scale=replicates.scale."
            )
        if scale is None:
            scale = {
                "sdr": 4 / count,
                "brr": 1 / (count * (1 - (self.fay or 0)) ** 2),
                "jackknife": (count - 1) / count,
                "bootstrap": 1 / (count - 1),
            }[str(self.method)]
        if isinstance(scale, tuple) and len(scale) != count:
            raise DesignError(
                f"scale has {len(scale):,} numbers, for {count:,} replicates. Give one each."
            )
        scale = _one_value(table, scale) if isinstance(scale, str) else scale
        return np.broadcast_to(np.asarray(scale, float), count)


def _numbered(table: Table, prefix: str) -> list[tuple[int, str]]:
    """The columns that are named `prefix` and then digits, each with its number, in order."""
    found = (re.fullmatch(re.escape(prefix) + "([0-9]+)", name) for name in table.names)
    return sorted((int(match[1]), match[0]) for match in found if match)


def _one_value(table: Table, name: str) -> float:
    """The number that a column repeats in every row."""
    values = table.numbers(name)
    if not (len(values) and values[0] >= 0 and (values == values[0]).all()):
        raise DesignError(
            f"column {name!r} must hold one number, in every row. Give scale= and df= as numbers."
        )
    return float(values[0])


def _check_weights(table: Table, names: list[str], weights: Floats) -> None:
    """Refuse replicate weights that are blank, or that are not on the final weight's scale."""
    columns = [table[name].unconverted(name) for name in names]
    totals = np.array(each_of(partial(np.einsum, "i->", dtype=float), columns, len(table)))
    if not np.isfinite(totals).all():
        name = names[int(np.argmin(np.isfinite(totals)))]
        where = table.describe(np.flatnonzero(~np.isfinite(table.numbers(name))), ())
        raise DesignError(f"column {name!r} is missing or infinite ({where}). {BLANK_WEIGHT}")
    if not 0.5 < (ratio := totals.mean() / (weights.sum() or np.nan)) < 2:
        raise DesignError(
            f"the replicate weights add up to {ratio:.3g} times the final weight. If they are "
            "factors, multiply each by it; if they have implied decimals, divide them."
        )


def _warn_if_stratified(first: Floats, weights: Floats) -> None:
    """Dropping one cluster changes every other weight, unless there are strata."""
    if (abs(first - weights) < 1e-7 * abs(weights)).mean() > 0.05 and (first == 0).any():
        warn(
            "Replicated: the jackknife looks stratified, and (R - 1) / R is the scale for one "
            "stratum. Give scale=: (n - 1) / n for a replicate whose stratum has n clusters, or 1 "
            "for a paired jackknife."
        )
