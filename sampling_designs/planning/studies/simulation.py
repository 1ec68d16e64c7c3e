"""Monte Carlo studies of a design, with Chaudhuri and Saha's measures.

With e a draw's estimate, v its variance estimate, and e +- t sqrt(v) its interval:

    ACV   the average of 100 sqrt(v) / |e|
    ACP   the percentage of intervals that cover the truth
    AL    the average of 2 t sqrt(v)

With `interval=`, that method's limits take the place of e +- t sqrt(v).
"""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ... import limits
from ...arguments.types import VARIANCES, IntervalMethod, Seed, TableLike, Variable, Variance
from ...arguments.values import expect, is_count
from ...arrays import Floats, divide, frozen
from ...display.plots import distribution
from ...display.progress import progress
from ...display.report import Facts, Grid, Report, number, percent
from ...display.shown import Shown
from ...errors import DesignError
from ...estimation.confidence import Wanted, check_method
from ...estimation.intervals import check_level, t_quantile
from ...estimation.statistic import Statistic
from ...notes import Note
from ...selection.layout import Layout
from ...statistics.applying import AnyStatistic
from .any_statistic import AnyJob
from .batches import Job, seeded_batches

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes

_TASKS = 64  # at most, since each carries the frame to its worker


class Draws(NamedTuple):
    """The results of a simulation. Each array has one value a draw."""

    values: Floats  # the estimate
    variances: Floats  # its estimated variance
    df: Floats  # the degrees of freedom of that
    rows: Floats  # the size of the sample; NaN if a step refused the draw
    ends: Floats | None = None  # the lower and upper limits, if they are not Student's


def _measures(draws: Draws, se: Floats, ends: Floats, truth: float) -> dict[str, Floats]:
    """For each measure, the value in each draw of which it is the average."""
    values, (low, high), rounding = draws.values, ends, 1e-12 * abs(truth)
    count = np.isfinite(values).sum()
    centre = _average(values)[0]
    return {
        "bias": values - truth,
        "variance": (values - centre) ** 2 * (count / (count - 1) if count > 1 else np.nan),
        "mean_variance": draws.variances,
        "acv": 100 * divide(se, abs(values), np.nan),
        "acp": 100.0 * ((low - rounding <= truth) & (truth <= high + rounding)),
        "al": high - low,
        "negative": np.where(np.isnan(draws.rows), np.nan, draws.variances < 0),
    }


def _average(values: Floats) -> tuple[float, float]:
    """The mean of the values that are defined, and its Monte Carlo error."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


class Simulation(Shown):
    """What happened over many draws of a design. `Design.simulate` returns it.

    Attributes
    ----------
    values, variances : array
        Each draw's estimate, and its variance estimate.
    title : str
        What was estimated, such as "Total of area".
    rows : float
        The mean number of rows in a sample, after any steps.
    truth : float
        The frame's own value of the statistic.
    bias : float
        The mean of the estimates, less the truth.
    variance : float
        The variance of the estimates.
    mean_variance : float
        The mean of the variance estimates, which should match it.
    acv : float
        The average coefficient of variation, in percent.
    acp : float
        The percentage of intervals that cover the truth. A draw with no interval misses.
    al : float
        The average length of the intervals.
    negative : float
        The share of the variance estimates that are below zero.
    refused : int
        How many draws a step refused. Their values are NaN, and their intervals miss.
    errors : dict
        The Monte Carlo standard error of each of the seven measures above, by its name. If every
        interval covered, or none did, that of `acp` is as if one draw had gone the other way.
    notes : tuple of str
        What is approximate, and how many draws had no interval.

    Examples
    --------
    >>> study = sd.SRSWOR(50).simulate(frame, "area", replicates=500, rng=1)
    >>> abs(study.bias) < 3 * study.errors["bias"], 90 < study.acp < 97
    (True, True)
    """

    def __init__(
        self, title: str, truth: float, draws: Draws, level: float, notes: list[str]
    ) -> None:
        self.title: str = title
        self._level = level
        self.rows: float = _average(draws.rows)[0]
        self.refused: int = int(np.isnan(draws.rows).sum())
        self.truth: float = truth
        self.values: Floats = frozen(draws.values)
        self.variances: Floats = frozen(draws.variances)
        se = np.sqrt(np.where(draws.variances < 0, np.nan, draws.variances))
        half = np.outer([-1, 1], t_quantile(level, draws.df) * se)
        self._ends = draws.values + half if draws.ends is None else draws.ends

        means: dict[str, float] = {}
        self.errors: dict[str, float] = {}
        for name, by_draw in _measures(draws, se, self._ends, truth).items():
            means[name], self.errors[name] = _average(by_draw)
        if self.errors["acp"] == 0:  # that every draw agreed does not show that the next would
            self.errors["acp"] = 100 / len(self.values)
        self.bias: float = means["bias"]
        self.variance: float = means["variance"]
        self.mean_variance: float = means["mean_variance"]
        self.acv: float = means["acv"]
        self.acp: float = means["acp"]
        self.al: float = means["al"]
        self.negative: float = means["negative"]
        if lacking := float((np.isnan(self._ends[0]) & ~np.isnan(draws.rows)).mean()):
            notes = [
                *notes,
                f"{percent(lacking)} of draws have no interval (a negative variance, a lonely unit "
                "or no degrees of freedom). They count as misses in ACP, and are left out of AL.",
            ]
        self._warnings = [
            f"A step refused {self.refused:,} of {len(self.values):,} draws. They count as misses "
            "in ACP, and the other measures are of the rest, which may not be typical."
        ] * bool(self.refused)
        self.notes: tuple[str, ...] = (*self._warnings, *notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the sampling distribution, above the first draws' intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> axes = sd.SRSWOR(20).simulate(frame, "area", replicates=50, rng=1).plot()
        """
        title = f"{self.title}: {self.acp:.1f}% of {100 * self._level:g}% intervals cover"
        axes: Axes = distribution(ax, title, self.values, self._ends, self.truth)
        return axes

    def _report(self) -> Report:
        names = [
            "bias",
            "variance",
            "mean variance estimate",
            "ACV, %",
            f"ACP, % (nominal {100 * self._level:g})",
            "AL",
            "share of negative variances",
        ]
        rows = [
            [name, number(getattr(self, key), 10 * error), number(error, digits=2)]
            for name, (key, error) in zip(names, self.errors.items(), strict=True)
        ]
        se = math.sqrt(self.variance)
        facts = Facts([("truth", number(self.truth, se)), ("rows a draw", number(self.rows))])
        grid = Grid(["measure", "value", "Monte Carlo error"], rows)
        return Report(
            f"{self.title}, over {len(self.values):,} draws",
            [facts, grid],
            self.notes[len(self._warnings) :],
            self._warnings,
            answer=f"SE {number(se, se)}",
            beside=[("bias", rows[0][1]), ("coverage", percent(self.acp / 100))],
        )


def simulate(
    layout: Layout,
    frame: TableLike,
    y: Variable,
    replicates: int,
    rng: Seed,
    *,
    statistic: Literal["total", "mean"] | AnyStatistic,
    variance: Variance,
    level: float,
    quantile: Literal["t", "normal"],
    executor: Executor | None,
    interval: IntervalMethod | None = None,
    job_for: Callable[..., Job] = AnyJob,
) -> Simulation:
    """The work of `Design.simulate`, which describes the arguments.

    `job_for` makes the job of any statistic that is not given by name.
    """
    here = "simulate"
    expect(is_count(replicates), here, "replicates", replicates, "a positive whole number")
    limits.within(replicates, limits.REPLICATES, "replicates", "Use fewer.")
    own = isinstance(statistic, Statistic) or callable(statistic)
    wanted = "'total' or 'mean', or a function of the weights and y"
    expect(own or statistic in ("total", "mean"), here, "statistic", statistic, wanted)
    expect(variance in VARIANCES, here, "variance", variance, " or ".join(map(repr, VARIANCES)))
    expect(quantile in ("t", "normal"), here, "quantile", quantile, "'t' or 'normal'")
    expect(
        executor is None or hasattr(executor, "submit"), here, "executor", executor, "an Executor"
    )
    check_level(level)
    check_method(here, "interval", interval)
    if isinstance(statistic, str):
        job = Job(layout, frame, y, statistic, variance)
    else:
        job = job_for(layout, frame, y, statistic, variance)
        _require_picklable(statistic, executor)
    truth = job.truth
    if interval is not None:
        job.wanted = Wanted(interval, level, math.inf if quantile == "normal" else None)
    (values, variances, df, rows, *limits_found), caveats = _run(
        job, int(replicates), rng, executor
    )
    draws, notes = Draws(values, variances, df, rows), _notes(layout, job, caveats)
    if interval is not None:
        low, high, applied = limits_found
        draws = draws._replace(ends=np.array([low, high]))
        notes += _on_the_method(interval, applied[~np.isnan(applied)])
    if quantile == "normal":
        draws.df[:] = np.inf
    return Simulation(job.title, truth, draws, level, notes)


def _on_the_method(method: IntervalMethod, applied: Floats) -> list[str]:
    """What is said of the intervals. `applied` has 1 for each draw that the method could serve."""
    if len(applied) and not applied.any():
        raise DesignError(
            f"simulate: no draw has a {method} interval for this statistic. Leave interval= out; "
            f"ci(method={method!r}) on one draw's estimate says why."
        )
    others = (
        f", but {percent(1 - applied.mean())} of draws have the standard one"
        if 0 in applied
        else ""
    )
    return [f"Intervals are by the {method} method{others}."]


def _require_picklable(statistic: AnyStatistic, executor: Executor | None) -> None:
    """Refuse, before any work, a statistic that a pool of processes could not be sent."""
    from concurrent.futures import ProcessPoolExecutor

    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(statistic)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise DesignError(
                "simulate: the statistic cannot be sent to another process. Define it with def, at "
                "the top of a module."
            ) from None


def _run(
    job: Job, replicates: int, rng: Seed, executor: Executor | None
) -> tuple[Floats, set[Note]]:
    """All the draws, as `Job.run` gives them, and why any of their variances are approximate."""
    batches = seeded_batches(replicates, job.batch_size, rng)
    per_task = math.ceil(len(batches) / _TASKS)
    tasks = [batches[start : start + per_task] for start in range(0, len(batches), per_task)]
    results = []
    caveats: set[Note] = set()
    with progress("Simulating", replicates) as advance:
        for result, found in (executor.map if executor else map)(job.run, tasks):
            results.append(result)
            caveats |= found
            advance(result.shape[1])
    return np.concatenate(results, axis=1), caveats


def _notes(layout: Layout, job: Job, caveats: set[Note]) -> list[str]:
    """The study's caveats, and each stage whose given random numbers had to be set aside."""
    redrawn = [
        f"{place.title}: each draw has fresh random numbers, in place of those given."
        for place, fresh in zip(layout, job.layout, strict=False)
        if place.stage != fresh.stage
    ]
    return [*job.notes(sorted(caveats, key=str)), *redrawn]
