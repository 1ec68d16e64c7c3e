"""One estimate, as users see it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Literal

from ..arguments.types import IntervalMethod, Side
from ..display.report import Facts, Grid, Report, number, precision, with_shares, with_variances
from ..display.shown import Shown
from ..errors import plural
from ..explaining.explanation import Explanation
from ..explaining.of_estimate import explain_estimate
from ..notes import Note, fixed, worded
from ..several.legs import BETWEEN
from ..tables.column import Column
from ..variance.claims import Claim
from ..variance.estimator import Leg, Take
from ..variance.scores import in_one_domain
from .arithmetic import Arithmetic, Operand
from .confidence import interval_of, method_label, with_interval_notes
from .figures import Tabled, figures
from .tabulation import Tabulation

_FORMAT = re.compile(r"(.?[<>^])?([-+ ]?)(\d*)(.*)", re.S)
NO_DF = fixed(
    "With no degrees of freedom the interval is NaN: the domain has at most one first-stage unit "
    "in each stratum that it reaches, or a model's terms have used them up.",
    warns=True,
)
_NEGATIVE_COMPONENT = fixed(
    "Each component is itself an estimate, so one can be negative by chance."
)
_NEGATIVE_BETWEEN = fixed(
    "The part between the samples comes from their covariance. It is negative where their errors "
    "tend to cancel, as in a change between samples that overlap."
)
_UNKNOWN_COMPONENTS = fixed("Some components are unknown: a cell inside a hit has only one unit.")


def with_notes(report: Report, own: list[str], numbers: Tabulation) -> Report:
    """The report of an estimate or a table, with its `own` notes sorted into notes and warnings.

    The sample's notes follow. If that makes more than three, one line counts them instead.
    """
    flagged: list[Note] = [note for note in (*numbers.notes, NO_DF) if note.kind.warns]
    warned = {str(note) for note in (*numbers.warnings, *flagged)}
    notes, background = [text for text in own if text not in warned], worded(numbers.background)
    if background and len(own) + len(background) > 3:
        background = [f"The sample has {plural(len(background), 'more note')}: see .notes."]
    warnings = [text for text in own if text in warned]
    return report._replace(notes=[*notes, *background], warnings=warnings)


def _stages_table(takes: Sequence[Take], components: Sequence[float]) -> Grid:
    """What each stage took, and its share of the variance; with no shares, its part of it."""
    rows = []
    for take in takes:
        known = math.isfinite(take.out_of)
        out_of = f"{'hits in' if take.repeats else 'of'} {take.out_of:,.0f}" if known else ""
        rows.append([take.source, take.unit, f"{take.taken:,}" * (take.taken >= 0), out_of])
    grid = Grid(["stage", "unit", "taken", ""], rows, 2, tails=(3,))
    if all(take.taken < 0 for take in takes):  # the parts are whole samples
        grid = Grid(["sample"], [row[:1] for row in rows])
    has_no_shares = not sum(components) >= 0 and not all(map(math.isnan, components))
    return (with_variances if has_no_shares else with_shares)(grid, components)


class Estimate(Shown, Tabled, Arithmetic):
    """One estimate, with its standard error, its interval and what they rest on.

    A sample's statistics return it, and a table of `Estimates` holds several. Printing it shows the
    main figures and the notes. `float(estimate)` is its value, and `format(estimate, ".1f")` is its
    value and standard error as text.

    Attributes
    ----------
    value, variance, se, cv : float
        The estimate, and its sampling error in three forms.
    df, p_value : float
        The degrees of freedom of its interval, and the test that it is zero.
    deff, deft : float
        The design effects.
    rows : int
        The number of rows that it rests on.
    count : float
        The sum of their weights.
    components : tuple of float
        The variance that each stage adds.
    kind : str
        What can be claimed for the variance.
    notes : tuple of str
        The reason for that claim, and every assumption and caveat.

    Examples
    --------
    >>> estimate = sample.total("area")
    >>> low, high = estimate.ci()
    >>> estimate.kind, len(estimate.components), low < estimate.value < high
    ('unbiased', 2, True)
    >>> f"{sample.mean('area'):.1f}"
    '112.9 (SE 16.1)'
    """

    def __init__(self, numbers: Tabulation, at: tuple[int, int] = (0, 0), name: str = "") -> None:
        """A view of the entry `at` (measure, domain) of `numbers`. `name` ends its title."""
        self._numbers, self._at, self._name = numbers, at, name

    def _operand(self) -> Operand:
        return Operand(self._numbers, self._at, self._numbers.title + self._name)

    def _like_this(self, numbers: Tabulation) -> Estimate:
        return Estimate(numbers)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """The value and its standard error, each in a float's format. With none, the report."""
        if not spec:
            return str(self)
        # The width is that of the whole, and only the value has a sign.
        found = _FORMAT.fullmatch(spec)
        assert found is not None
        align, sign, width, rest = found.groups("")
        text = f"{self.value:{sign}{rest}} (SE {self.se:{rest}})"
        return format(text, f"{align or '>'}{width.lstrip('0')}")

    @property
    def value(self) -> float:
        """The estimate itself.

        Returns
        -------
        float
            It is NaN if the domain has no rows with a value, or a denominator is zero.

        Examples
        --------
        >>> round(sample.count().value)
        532
        """
        return float(self._numbers.value[self._at])

    @property
    def variance(self) -> float:
        """The estimated sampling variance.

        Returns
        -------
        float
            An unbiased estimator can be negative in a small sample, and is then given as it is.

        Examples
        --------
        >>> round(sample.mean("area").variance, 1)
        258.0
        """
        return float(self._numbers.variance[self._at])

    @property
    def se(self) -> float:
        """The standard error: the square root of the variance.

        Returns
        -------
        float
            It is NaN if the variance is negative, which `variance="nonnegative"` never is.

        Examples
        --------
        >>> round(sample.mean("area").se, 1)
        16.1
        """
        return math.sqrt(self.variance) if self.variance >= 0 else math.nan

    @property
    def cv(self) -> float:
        """The coefficient of variation: the standard error over the size of the value.

        Returns
        -------
        float
            A fraction, and not a percentage. It is NaN if the value is zero.

        Examples
        --------
        >>> round(sample.mean("area").cv, 2)
        0.14
        """
        return self.se / abs(self.value) if self.value else math.nan

    @property
    def deff(self) -> float:
        """The design effect, against simple random sampling without replacement.

        Returns
        -------
        float
            The variance, over that of an SRSWOR of as many rows from the domain.

        Examples
        --------
        >>> round(sd.SRSWOR(20).draw(frame, rng=1).mean("area").deff, 6)
        1.0
        """
        return float(self._numbers.deff[self._at])

    @property
    def deft(self) -> float:
        """The design factor, as the Demographic and Health Surveys print it.

        Returns
        -------
        float
            The standard error, over that of as many rows drawn with replacement from the domain.

        Examples
        --------
        >>> round(sample.mean("area").deft, 2)
        1.24
        """
        return float(self._numbers.deft[self._at])

    @property
    def rows(self) -> int:
        """The number of sample rows that the estimate rests on.

        Returns
        -------
        int
            The rows in its domain, less any that were dropped for having no value.

        Examples
        --------
        >>> sample.mean("area", where={"zone": "hills"}).rows
        18
        """
        return int(self._numbers.rows[self._at])

    @property
    def count(self) -> float:
        """The number of population rows that the estimate stands for.

        Returns
        -------
        float
            The sum of the weights of its `rows`.

        Examples
        --------
        >>> round(sample.mean("area").count)
        532
        """
        return float(self._numbers.count[self._at])

    @property
    def df(self) -> float:
        """The degrees of freedom of the interval and the test.

        Returns
        -------
        float
            The first-stage units less their strata, among those that reach the domain. Certainty
            units or a later phase can lower them to a fraction, by Satterthwaite's rule.
            `Sample.using` can set others.

        Examples
        --------
        >>> sample.mean("area").df
        7
        """
        df = float(self._numbers.df[self._at])
        return int(df) if df.is_integer() else df

    @property
    def components(self) -> tuple[float, ...]:
        """The variance that each stage adds, which shows where a larger sample would help.

        Returns
        -------
        tuple of float
            One for each stage, and for each adjustment for nonresponse. Each is itself an estimate,
            so it can be negative.

        Examples
        --------
        >>> estimate = sample.total("area")
        >>> between, within = estimate.components
        >>> bool(np.isclose(between + within, estimate.variance))
        True
        """
        return tuple(self._numbers.components[self._at].tolist())

    @property
    def kind(self) -> Literal["unbiased", "linearized", "approximate"]:
        """What can be claimed for the variance estimator. The first of the `notes` says why.

        Returns
        -------
        {"unbiased", "linearized", "approximate"}
            "unbiased" is exact. "linearized" holds in large samples, as for a ratio or after
            weighting. "approximate" means that the design or the estimator has a further bias.

        Examples
        --------
        >>> sample.total("area").kind, sample.mean("area").kind
        ('unbiased', 'linearized')
        """
        return self._numbers.claim(self._at[1]).kind

    @property
    def p_value(self) -> float:
        """The two-sided t test that the true value is zero, or that an odds ratio is one.

        Returns
        -------
        float
            The p-value, on `df` degrees of freedom. It is of most use for a contrast.

        Examples
        --------
        >>> round(sample.mean("area", by="zone").difference("hills", "plain").p_value, 2)
        0.65
        """
        return float(self._numbers.p_value[self._at])

    @property
    def notes(self) -> tuple[str, ...]:
        """Why the variance is of its `kind`, and every assumption and caveat.

        Returns
        -------
        tuple of str
            The estimate's own notes, and then those of the sample's draw.

        Examples
        --------
        >>> sample.mean("area").notes
        ('The variance is linearized: a mean divides by an estimated count.',)
        """
        return (*self._own_notes(), *worded(self._numbers.background))

    def _own_notes(self) -> list[str]:
        """The claim for this entry's variance, then the table's notes and warnings that apply."""
        numbers = self._numbers
        warnings = numbers.warnings_at(self._at)
        # A NaN is explained by its warning, and is not an estimate to make claims for.
        claim = [] if math.isnan(self.variance) and warnings else claim_of(self).notes
        notes = [*numbers.notes, *warnings, *([NO_DF] if self.df == 0 else [])]
        negative = {k for k, own in enumerate(self.components) if own < -1e-9 * abs(self.variance)}
        between = {k for k, take in enumerate(numbers.takes) if take.source == BETWEEN}
        notes += [_NEGATIVE_BETWEEN] * bool(negative & between)
        notes += [_NEGATIVE_COMPONENT] * bool(negative - between)
        if math.isfinite(self.variance) and any(map(math.isnan, self.components)):
            notes.append(_UNKNOWN_COMPONENTS)
        return [*claim, *map(str, with_interval_notes(numbers, self._at, notes))]

    def ci(
        self,
        level: float = 0.95,
        df: float | None = None,
        *,
        method: IntervalMethod | None = None,
        side: Side = "both",
    ) -> tuple[float, float]:
        """The confidence interval.

        The standard one is the value plus or minus t standard errors, except that a proportion has
        Korn and Graubard's, a quantile has Woodruff's, and an odds ratio's is on the log scale.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.
        df : float, optional
            Degrees of freedom to use in place of the estimate's own. `math.inf` gives the normal
            interval.
        method : {"standard", "skewed", "logit"}, optional
            "skewed" is Hall's, which reaches farther on the side of a long tail. "logit" is for a
            proportion, or the mean of a flag. One that has no meaning for this estimate is an
            error. The default is "standard", unless `Sample.using` has set another.
        side : {"both", "upper", "lower"}, default "both"
            "upper" gives an upper limit alone, which the truth is below with confidence `level`.
            The other end is then infinite, or as far as a proportion or an odds ratio can go.

        Returns
        -------
        (float, float)
            The lower and upper limits. They are NaN with no standard error or no degrees of
            freedom.

        Examples
        --------
        >>> [round(limit, 1) for limit in sample.mean("area", where={"zone": "hills"}).ci()]
        [19.4, 190.5]
        >>> sample.total("area").ci(method="skewed", side="upper")[0]
        -inf
        """
        return interval_of(self._numbers, self._at, level, df, method, side)

    def explain(self) -> Explanation:
        """Work the variance out again, in view, with this sample's numbers.

        It goes from the last stage to the first, with each weighting step in its place, and ends in
        the estimate's variance. Long lists are cut short.

        Returns
        -------
        Explanation
            It prints as text, is typeset in a notebook, and has `to_latex()` for a paper.

        Examples
        --------
        >>> print(sample.total("area").explain())
        Total of area ...
        The score
        ...
        """
        workings, nonlinear = self._numbers.workings(self._at)
        title, figures = self._numbers.title + self._name, (self.value, self.variance)
        return explain_estimate(title, figures, workings, nonlinear, self._own_notes())

    def _columns(self, level: float) -> dict[str, Column]:
        found = figures(self._numbers, level).items()
        return {name: Column(values[self._at][None]) for name, values in found}

    def to_dict(self, level: float = 0.95) -> dict[str, float]:
        """The estimate's figures by name.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of `ci_low` and `ci_high`.

        Returns
        -------
        dict of str to float
            One number for each column of a sampling-error table.

        Examples
        --------
        >>> print(*sample.mean("area").to_dict())
        value se ci_low ci_high cv df rows variance deff deft count
        """
        return {name: column.items()[0] for name, column in self._columns(level).items()}

    def _report(self) -> Report:
        numbers, se = self._numbers, self.se
        interval = " to ".join(number(x, se) for x in self.ci())
        basis = filter(None, [f"{number(self.df, digits=3)} df", method_label(numbers, self._at)])
        facts = [("95% interval", f"{interval}  ({'; '.join(basis)})")]
        if self.variance < 0 and numbers.negative:
            other = float(numbers.nonnegative_se[self._at])
            facts.insert(
                0, ("non-negative SE", f"{number(other, other)}  (variance='nonnegative')")
            )
        if numbers.shows_p_value:
            facts.append(("p-value", number(self.p_value, digits=2)))
        elif not numbers.operator:
            facts.append(("design effect", number(self.deff, digits=3)))
        stages = [_stages_table(numbers.takes, self.components)] if numbers.takes else []
        report = Report(
            numbers.title + self._name,
            [Facts(facts), *stages],
            answer=number(self.value, se),
            beside=precision(self.value, se),
        )
        return with_notes(report, self._own_notes(), numbers)


def claim_of(estimate: Estimate) -> Claim:
    """What may be said of an estimate's variance, as data."""
    return estimate._numbers.claim(estimate._at[1])


def legs_of(estimate: Estimate) -> list[Leg]:
    """An estimate's score in each of the samples that it rests on."""
    measure, domain = estimate._at
    own = estimate._numbers.legs(measure)
    return [leg.with_score(in_one_domain(leg.score, domain)) for leg in own]
