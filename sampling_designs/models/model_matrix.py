"""A model's columns as a matrix: an intercept, numbers, and an indicator for each later level."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Codes, Flags, Floats, compact, firsts
from ..display.report import label
from ..errors import DesignError, warn
from ..tables.column import Column
from ..tables.labels import NUMERAL
from ..tables.table import Table, free_name

_WITH_SEPARATORS = re.compile(r"\s*[-+]?\d+([,.]\d{3})*,\d+(\.\d+)?\s*")
_FEW_LEVELS = 10
_FEWER = "Group the levels of a text column, or leave it out."
_GAPS = ("na", "n/a", "nan", "null", ".")


class Factor(NamedTuple):
    """A column of labels. Its first level is the reference."""

    levels: Codes  # of each row
    titles: list[str]  # of each level, like "stype=H"


class Terms(NamedTuple):
    """A model's columns, and the terms that they give. The intercept is the first term."""

    counted: Floats  # the intercept's column: 1 in the rows that count, and 0 in the others
    titles: list[str]  # of each term
    of_column: dict[str, range]  # the terms that each column gave
    numbers: dict[str, Floats]  # the columns that hold numbers
    factors: dict[str, Factor]  # the columns that hold labels

    def matrix(self) -> Floats:
        """The model matrix, with one row a table row and one column a term."""
        shape = len(self.counted), len(self.titles)
        limits.within_memory(24.0 * shape[0] * shape[1], "the model", _FEWER)
        x = np.zeros(shape, order="F")
        x[:, 0] = self.counted
        for name, values in self.numbers.items():
            x[:, self.of_column[name].start] = values
        for name, ((level, _), _) in self.factors.items():
            rows = np.flatnonzero(level)
            x[rows, self.of_column[name].start + level[rows] - 1] = 1.0
        return x


def is_categorical(column: Column) -> bool:
    """Whether a column should be a factor in a model, and not a number.

    A declared categorical always is. Text is, unless it looks like numbers, perhaps with a few
    slips. Those should be reported as errors, and not become hundreds of levels.
    """
    if column.categories is not None or column.codes is None:
        return column.categories is not None
    texts = [x for x in column.values.tolist() if isinstance(x, str) and x.strip()]
    numerals = sum(bool(NUMERAL.fullmatch(x)) for x in texts)
    gaps = sum(x.strip().lower() in _GAPS for x in texts) if numerals else 0
    if numerals + gaps == len(texts) or numerals > max(_FEW_LEVELS, len(texts) / 2):
        return False
    return not any(map(_WITH_SEPARATORS.fullmatch, texts))


def warn_if_mostly_numbers(column: Column, name: str) -> None:
    """Warn of a categorical column that is probably a number with some value labels.

    Stata's and SPSS's files make a number categorical if even one of its values has a label.
    """
    labels = () if column.categories is None else column.categories.labels
    numbers = sum(isinstance(x, Real) and not isinstance(x, bool) for x in labels)
    numerals = sum(isinstance(x, str) and bool(NUMERAL.fullmatch(x)) for x in labels)
    numbers += numerals if numerals > _FEW_LEVELS else 0  # a few are bands, like "2" and "3+"
    if len(labels) / 2 < numbers < len(labels):
        warn(
            f"Column {name!r} is categorical, and {numbers:,} of its {len(labels):,} categories "
            "are numbers, so each is a level of its own. If it is a number with value labels, read "
            "it without them, as with read_stata(convert_categoricals=False)."
        )


def model_terms(table: Table, names: Sequence[str], member: Flags | None) -> Terms:
    """Read the terms of the columns `names`, for the rows in `member` (None for all).

    The other rows get zeros, and may have gaps. A level that only they have gives no term.
    """
    factors = {name: _factor(table, name, member) for name in names if is_categorical(table[name])}
    titles, of_column = [free_name("intercept", names)], {}
    for name in names:
        own = factors[name].titles[1:] if name in factors else [name]
        of_column[name] = range(len(titles), len(titles) + len(own))
        titles += own
    limits.within(len(titles), limits.MODEL_TERMS, "terms in the model", _FEWER)
    limits.within_memory(32.0 * len(table) * len(names), "the model", "Use fewer terms.")
    numbers = {name: _numbers(table, name, member) for name in names if name not in factors}
    counted = np.ones(len(table)) if member is None else 1.0 * member
    return Terms(counted, titles, of_column, numbers, factors)


def _numbers(table: Table, name: str, member: Flags | None) -> Floats:
    """A numeric term, which must be finite in the rows of `member`, and is zero elsewhere."""
    values = table.numbers(name) if member is None else np.where(member, table.numbers(name), 0.0)
    if not (usable := abs(values) < 1e100).all():
        where = table.describe(np.flatnonzero(~usable), ())
        raise DesignError(f"column {name!r} is missing or infinite ({where}). Fill it in.")
    return values


def _factor(table: Table, name: str, member: Flags | None) -> Factor:
    """A column's levels among the rows in `member`, in the order that tables show them."""
    column = table[name]
    column.require_labels(name)
    table.warn_of_lookalikes([name])
    warn_if_mostly_numbers(column, name)
    rows = np.arange(len(table)) if member is None else np.flatnonzero(member)
    if column.missing is not None and column.missing[rows].any():
        where = table.describe(rows[column.missing[rows]], ())
        raise DesignError(f"column {name!r} is missing ({where}). Give every row a label.")
    ranks = column.ranks()
    codes, used = compact(ranks.codes[rows], ranks.size)
    labels = column.labels(rows[firsts(codes, len(used))])
    levels = np.zeros(len(table), np.intp)
    levels[rows] = codes
    return Factor(Codes(levels, len(used)), [f"{name}={label(x)}" for x in labels])
