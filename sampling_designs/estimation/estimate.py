"""One estimate, as users see it."""

from __future__ import annotations

import math
from typing import Literal

from ..display.report import Facts, Grid, Report, number, percent, shares
from ..display.shown import Shown
from ..errors import plural
from ..notes import fixed, worded
from ..tables.column import Column
from ..variance.claims import Claim
from .contrast import Contrast
from .figures import Tabled, figures
from .tabulation import Tabulation

NO_DF = fixed(
    "With no degrees of freedom the interval is NaN: the domain has at most one first-stage unit "
    "in each stratum that it reaches, or a model's terms have used them up."
)
_NEGATIVE_COMPONENT = fixed(
    "Each component is itself an estimate, so one can be negative by chance."
)
_UNKNOWN_COMPONENTS = fixed("Some components are unknown: a cell inside a hit has only one unit.")


def printed_notes(own: list[str], background: list[str]) -> list[str]:
    """An estimate's own notes, and the sample's while they are few."""
    if len(own) + len(background) <= 3 or not background:
        return [*own, *background]
    return [*own, f"The sample has {plural(len(background), 'more note')}: see .notes."]


class Estimate(Shown, Tabled):
    """A value, with its variance and all that follows from it.

    >>> estimate = sample.total("area")
    >>> low, high = estimate.ci()
    >>> estimate.kind, len(estimate.components), low < estimate.value < high
    ('unbiased', 2, True)
    """

    def __init__(self, numbers: Tabulation, at: tuple[int, int] = (0, 0), name: str = "") -> None:
        self._numbers, self._at, self._name = numbers, at, name

    def __float__(self) -> float:
        return self.value

    @property
    def value(self) -> float:
        return float(self._numbers.value[self._at])

    @property
    def variance(self) -> float:
        """The estimated variance, which is kept even when negative."""
        return float(self._numbers.variance[self._at])

    @property
    def se(self) -> float:
        """The standard error; NaN if the variance is negative."""
        return math.sqrt(self.variance) if self.variance >= 0 else math.nan

    @property
    def cv(self) -> float:
        """The standard error as a fraction of the value."""
        return self.se / abs(self.value) if self.value else math.nan

    @property
    def deff(self) -> float:
        """The variance over that of an SRSWOR of as many rows from the domain."""
        return float(self._numbers.deff[self._at])

    @property
    def deft(self) -> float:
        """The standard error over that of as many rows, drawn with replacement."""
        return float(self._numbers.deft[self._at])

    @property
    def rows(self) -> int:
        """How many rows it rests on."""
        return int(self._numbers.rows[self._at])

    @property
    def count(self) -> float:
        """The sum of those rows' weights."""
        return float(self._numbers.count[self._at])

    @property
    def df(self) -> float:
        """First-stage units less their strata, in the domain; fewer if a later phase dominates."""
        df = float(self._numbers.df[self._at])
        return int(df) if df.is_integer() else df

    @property
    def components(self) -> tuple[float, ...]:
        """The variance that each stage adds."""
        return tuple(self._numbers.components[self._at].tolist())

    @property
    def kind(self) -> Literal["unbiased", "linearized", "approximate"]:
        """Whether the variance estimator is "unbiased", "linearized" or "approximate"."""
        return self._numbers.claim(self._at[1]).kind

    @property
    def p_value(self) -> float:
        """For the two-sided t test that the true value is zero, or an odds ratio one."""
        return float(self._numbers.p_value[self._at])

    @property
    def notes(self) -> tuple[str, ...]:
        """Why the variance is of its kind, and every assumption and caveat."""
        return (*self._own_notes(), *worded(self._numbers.background))

    def _own_notes(self) -> list[str]:
        numbers = self._numbers
        warnings = numbers.warnings_at(self._at)
        # A NaN is explained by its warning, and is not an estimate to make claims for.
        claim = [] if math.isnan(self.variance) and warnings else claim_of(self).notes
        notes = [*numbers.notes, *warnings, *([NO_DF] if self.df == 0 else [])]
        if min(self.components) < -1e-9 * abs(self.variance):
            notes.append(_NEGATIVE_COMPONENT)
        if math.isfinite(self.variance) and any(map(math.isnan, self.components)):
            notes.append(_UNKNOWN_COMPONENTS)
        return [*claim, *map(str, notes)]

    def ci(self, level: float = 0.95, df: float | None = None) -> tuple[float, float]:
        """The confidence interval. `df` replaces its own; `math.inf` gives the normal interval."""
        low, high = self._numbers.interval(level, df)
        return float(low[self._at]), float(high[self._at])

    def _columns(self, level: float) -> dict[str, Column]:
        found = figures(self._numbers, level).items()
        return {name: Column(values[self._at][None]) for name, values in found}

    def to_dict(self, level: float = 0.95) -> dict[str, float]:
        """Its figures by name, with the interval at this `level`."""
        return {name: column.items()[0] for name, column in self._columns(level).items()}

    def _report(self) -> Report:
        se = self.se
        interval = " to ".join(number(x, se) for x in self.ci())
        facts = [
            ("value", number(self.value, se)),
            ("standard error", f"{number(se, se)}  (CV {percent(self.cv)})"),
            ("95% interval", f"{interval}  ({number(self.df, digits=3)} df)"),
        ]
        if self.variance < 0:
            other = float(self._numbers.nonnegative_se[self._at])
            facts.insert(
                2, ("non-negative SE", f"{number(other, other)}  (variance='nonnegative')")
            )
        contrast = isinstance(self._numbers, Contrast)
        facts.append(
            ("p-value", number(self.p_value, digits=2))
            if contrast
            else ("design effect", number(self.deff, digits=3))
        )
        parts: list[Facts | Grid] = [Facts(facts), shares(self._numbers.stages, self.components)]
        notes = printed_notes(self._own_notes(), worded(self._numbers.background))
        return Report(self._numbers.title + self._name, parts, notes)


def claim_of(estimate: Estimate) -> Claim:
    """What may be said of an estimate's variance, as data."""
    return estimate._numbers.claim(estimate._at[1])
