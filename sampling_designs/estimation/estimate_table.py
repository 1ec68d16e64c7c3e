"""A table of estimates, as users see it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ..arguments.mistakes import public
from ..arguments.types import Label
from ..arguments.values import expect, is_number
from ..arrays import Floats, Ints
from ..display.plots import intervals
from ..display.report import Grid, Report, gap, label, number, standard_error, visible
from ..display.shown import Shown
from ..errors import DesignError, few
from ..notes import worded
from ..tables.column import Column
from ..tables.labels import Categories
from ..tables.table import free_name
from ..tables.writers import Export
from .arithmetic import Arithmetic, Operand
from .confidence import method_label, with_interval_notes
from .contrast import contrast_of
from .estimate import NO_DF, Estimate, with_notes
from .figures import Tabled, figures
from .tabulation import Tabulation


class Estimates(Shown, Tabled, Arithmetic, Mapping[Label, Estimate]):
    """A table of estimates: a mapping from each label to its `Estimate`, in order.

    A statistic returns one when it has `by`, several variables or categories. A label names the
    variable, if there are several, then the domain, then the category or quantile. It is a tuple
    where it has several parts, and a missing label is None.

    Estimates from one sample are correlated. To compare them, use `difference` or `contrast`, which
    allow for that.

    Attributes
    ----------
    covariance : ndarray
        The covariance matrix of the estimates.
    notes : tuple of str
        The assumptions and caveats of any of them.

    Examples
    --------
    >>> by_zone = sample.mean("area", by="zone")
    >>> list(by_zone), round(by_zone["hills"].value, 1)
    (['hills', 'plain'], 104.9)
    """

    _with_p_values: ClassVar[bool] = False

    def __init__(
        self,
        numbers: Tabulation,
        header: tuple[str, ...],
        lead: int,
        declared: Mapping[str, Categories | None] = {},
    ) -> None:
        """Label the entries of a tabulation.

        `header` names the parts of a measure's key. The first `lead` of them come before the domain
        in a label, as the variable does, and the rest after it, as a category does. `declared` maps
        a part's name to its column's declared categories, so that an export keeps their order.
        """
        domains = numbers.live().domains
        columns, categories = (domains.columns, domains.categories) if domains else ((), ())
        self._numbers, self._header = numbers, (*header[:lead], *columns, *header[lead:])
        self._declared = {**dict(zip(columns, categories, strict=True)), **declared}
        self._at = _in_reading_order(numbers, lead)
        labels, keys = domains.labels if domains else [()], numbers.keys
        self._paths = [
            (*keys[k][:lead], *labels[domain], *keys[k][lead:])
            for k, domain in zip(*(at.tolist() for at in self._at), strict=True)
        ]
        self._index = {p[0] if len(p) == 1 else p: place for place, p in enumerate(self._paths)}

    __array_ufunc__ = None  # so that a NumPy number on the left does not take it for a sequence

    def _operand(self) -> Operand:
        return Operand(self._numbers, None, self._numbers.title)

    def _like_this(self, numbers: Tabulation) -> Estimates:
        table = Estimates.__new__(Estimates)
        kept = "_header", "_declared", "_at", "_paths", "_index"
        vars(table).update({name: getattr(self, name) for name in kept}, _numbers=numbers)
        return table

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Label]:
        return iter(self._index)

    def __getitem__(self, key: Label) -> Estimate:
        if key not in self._index:
            raise KeyError(f"{key!r} is not among the labels: {few(map(repr, self), len(self))}")
        return Estimate(self._numbers, self._position(key), f": {label(key)}")

    def _position(self, key: Label) -> tuple[int, int]:
        """The measure and the domain of the entry with this label."""
        place = self._index[key]
        return int(self._at[0][place]), int(self._at[1][place])

    @property
    @public
    def covariance(self) -> Floats:
        """The estimated covariance matrix of the estimates.

        Returns
        -------
        ndarray
            One row and one column an estimate, in the order of their labels.

        Examples
        --------
        >>> sample.mean("area", by="zone").covariance.shape
        (2, 2)
        """
        flat = np.ravel_multi_index(self._at, self._numbers.value.shape)
        return self._numbers.covariance[np.ix_(flat, flat)]

    @property
    def notes(self) -> tuple[str, ...]:
        """The assumptions and caveats of any of the estimates.

        Returns
        -------
        tuple of str
            The table's own notes, and then those of the sample's draw.

        Examples
        --------
        >>> sample.mean("area", by="zone").notes
        ('The variance is linearized: a mean divides by an estimated count.',)
        """
        return (*self._own_notes(), *worded(self._numbers.background))

    def _own_notes(self) -> list[str]:
        numbers = self._numbers
        no_df = [NO_DF] if (numbers.df[self._at] == 0).any() else []
        notes = with_interval_notes(numbers, self._at, [*numbers.notes, *numbers.warnings, *no_df])
        return [*numbers.claim(self._at[1]).notes, *map(str, notes)]

    def contrast(self, coefficients: Mapping[Label, float]) -> Estimate:
        """Estimate a linear combination of the table's entries, allowing for their covariances.

        Parameters
        ----------
        coefficients : mapping
            Maps a label to its coefficient. Labels that are left out count as 0.

        Returns
        -------
        Estimate
            Its `p_value` tests that the combination is zero.

        Examples
        --------
        >>> totals = sample.total("area", by="zone")
        >>> both = totals.contrast({"hills": 1, "plain": 1})
        >>> bool(np.isclose(both.se, sample.total("area").se))
        True
        """
        ok = (
            isinstance(coefficients, Mapping)
            and coefficients
            and all(map(is_number, coefficients.values()))
        )
        expect(ok, "contrast", "coefficients", coefficients, "a mapping from label to number")
        if strangers := [repr(key) for key in coefficients if key not in self._index]:
            raise DesignError(
                f"contrast: there is no {few(strangers)}. Use {few(map(repr, self))}."
            )
        factors = np.zeros(self._numbers.value.shape)
        for key, coefficient in coefficients.items():
            factors[self._position(key)] = coefficient
        signs: dict[float, str] = {1: "+ ", -1: "- "}
        words = [signs.get(c, f"{c:+g} x ") + label(key) for key, c in coefficients.items()]
        title = f"{self._numbers.title}: {' '.join(words).removeprefix('+ ')}"
        return Estimate(contrast_of(self._numbers, factors, title))

    def difference(self, first: Label, second: Label) -> Estimate:
        """Estimate one entry less another, allowing for their covariance.

        Parameters
        ----------
        first, second : label
            The labels of the two entries. `second` is subtracted from `first`.

        Returns
        -------
        Estimate
            Its `p_value` tests that the two are equal.

        Examples
        --------
        >>> round(sample.mean("area", by="zone").difference("plain", "hills").value)
        14
        """
        expect(first != second, "difference", "second", second, "another label than the first")
        return self.contrast({first: 1, second: -1})

    def to_dict(self, level: float = 0.95) -> dict[str, list[Any]]:
        """The sampling-error table, as plain Python values.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of `ci_low` and `ci_high`.

        Returns
        -------
        dict of str to list
            A list for each part of the labels, and then for each figure.

        Examples
        --------
        >>> table = sample.mean("area", by="zone").to_dict()
        >>> list(table)[:5], table["rows"]
        (['zone', 'value', 'se', 'ci_low', 'ci_high'], [18, 30])
        """
        return Export(self._columns(level)).to_dict()

    def plot(self, ax: Any = None, level: float = 0.95) -> Any:
        """Plot a dot and an interval for each estimate.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        level : float, default 0.95
            The confidence level of the intervals.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> sample.mean("area", by="zone").plot(level=0.9).get_xlabel()
        'estimate and 90% interval'
        """
        value, _, low, high, *_ = self._figures(level, brief=True).values()
        names = list(map(label, self._paths))
        method = method_label(self._numbers, self._at)
        return intervals(ax, self._numbers.title, level, names, (low, value, high), method)

    def _ipython_key_completions_(self) -> list[Label]:
        return list(self)

    def _figures(self, level: float, brief: bool = False) -> dict[str, Floats]:
        """Each figure of an export, with one value for each label in order."""
        found = figures(self._numbers, level, brief)
        found |= {"p_value": self._numbers.p_value} if self._with_p_values else {}
        return {name: values[self._at] for name, values in found.items()}

    def _columns(self, level: float) -> dict[str, Column]:
        columns: dict[str, Column] = {}
        for place, name in enumerate(self._header):
            labels = Column.of([path[place] for path in self._paths])
            columns[free_name(name, columns)] = labels.declaring(self._declared.get(name))
        for name, values in self._figures(level).items():
            columns[free_name(name, columns)] = Column(values)
        return columns

    def _report(self) -> Report:
        found = self._figures(0.95, brief=True)

        def row(at: int) -> list[str]:
            value, se, low, high, _, df, rows, *p = (values[at] for values in found.values())
            rounded = [
                number(value, se),
                standard_error(se, value),
                number(low, se),
                number(high, se),
            ]
            last = number(p[0], digits=2) if p else f"{rows:,}"
            return [
                label(self._paths[at]),
                *rounded,
                f"{df:,.0f}" if df >= 10 or df % 1 == 0 else f"{df:.1f}",
                last,
            ]

        header = [", ".join(self._header), "value", "SE", "95% low", "95% high", "df"]
        header.append("p-value" if self._with_p_values else "rows")
        rows = [gap(len(self), len(header)) if at is None else row(at) for at in visible(len(self))]
        if self._numbers.negative:
            header.append("non-negative SE")
            others, negative = (
                x[self._at] for x in (self._numbers.nonnegative_se, self._numbers.variance < 0)
            )
            for at, line in zip(visible(len(self)), rows, strict=True):
                line.append(
                    number(others[at], others[at]) if at is not None and negative[at] else ""
                )
        report = Report(self._numbers.title, [Grid(header, rows)])
        return with_notes(report, self._own_notes(), self._numbers)


def _in_reading_order(numbers: Tabulation, lead: int) -> tuple[Ints, Ints]:
    """The measure and the domain of each entry that a table lists, as two arrays.

    The entries are ordered by variable, then by domain, then by category. The first `lead` parts of
    a measure's key name its variable.
    """
    leading = [key[:lead] for key in numbers.keys]
    variable = {key: k for k, key in enumerate(dict.fromkeys(leading))}
    measures, domains = np.nonzero(np.broadcast_to(numbers.listed, numbers.value.shape))
    order = np.lexsort((domains, np.array([variable[key] for key in leading], np.intp)[measures]))
    return measures[order], domains[order]


def result(numbers: Tabulation, header: tuple[str, ...], lead: int) -> Estimate | Estimates:
    """What a statistic's method returns: a table if its entries have labels, or else one estimate.

    `header` and `lead` are as for `Estimates`.
    """
    if header or numbers.live().domains:
        return Estimates(numbers, header, lead)
    return Estimate(numbers)
