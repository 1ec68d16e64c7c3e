"""Monte Carlo studies of a design, with Chaudhuri and Saha's measures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..arguments.types import VARIANCES, Variance
from ..arguments.values import expect, generator, is_count
from ..arrays import Floats, divide, frozen
from ..display.plots import distribution
from ..display.progress import progress
from ..display.report import Facts, Grid, Report, gap, label, number, percent, visible
from ..display.shown import Shown
from ..estimation.intervals import check_level, t_quantile
from ..selection.layout import Layout
from ..variance.claims import MEAN_IS_A_RATIO, Claim
from .batches import Job

if TYPE_CHECKING:
    from concurrent.futures import Executor

_TASKS = 64  # at most, since each carries the frame to its worker


def _average(values: Floats) -> tuple[float, float]:
    """The mean of the values that are defined, and its Monte Carlo error."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


class Simulation(Shown):
    """What happened over many draws.

    Attributes:
        values, variances: each draw's estimate and variance estimate.
        truth: the frame's own total or mean.
        bias: the mean estimate, less the truth.
        variance: the variance of the estimates.
        mean_variance: the mean of the variance estimates, which should match it.
        acv: the average coefficient of variation, in percent.
        acp: the percentage of intervals that cover the truth. A draw with no interval misses.
        al: the average length of the intervals.
        negative: the share of variance estimates below zero.
        errors: the Monte Carlo standard error of each of the seven above, by name.

    >>> study = sd.SRSWOR(50).simulate(frame, "area", replicates=2000, rng=1)
    >>> abs(study.bias) < 3 * study.errors["bias"], 90 < study.acp < 97
    (True, True)
    """

    def __init__(
        self, title: str, truth: float, results: Floats, level: float, notes: list[str]
    ) -> None:
        values, variances, df, rows = results
        self._title, self._level, self._rows = title, level, float(rows.mean())
        self.truth, self.values, self.variances = truth, frozen(values), frozen(variances)
        se = np.sqrt(np.where(variances < 0, np.nan, variances))
        self._half = t_quantile(level, df) * se
        count, centre = np.isfinite(values).sum(), _average(values)[0]
        measures = {
            "bias": values - truth,
            "variance": (values - centre) ** 2 * (count / (count - 1) if count > 1 else np.nan),
            "mean_variance": variances,
            "acv": 100 * divide(se, abs(values), np.nan),
            "acp": 100.0 * (abs(values - truth) <= self._half + 1e-12 * abs(truth)),
            "al": 2 * self._half,
            "negative": 1.0 * (variances < 0),
        }
        means, errors = zip(*map(_average, measures.values()), strict=True)
        self.bias, self.variance, self.mean_variance, self.acv, self.acp, self.al, self.negative = (
            means
        )
        self.errors: dict[str, float] = dict(zip(measures, errors, strict=True))
        if lacking := float(np.isnan(self._half).mean()):
            notes = [
                *notes,
                f"{percent(lacking)} of draws have no interval (a negative variance, a lonely unit "
                "or no degrees of freedom). They count as misses in ACP, and are left out of AL.",
            ]
        self.notes = tuple(notes)

    def plot(self, ax: Any = None) -> Any:
        """The sampling distribution, above the first intervals, on matplotlib axes."""
        title = f"{self._title}: {self.acp:.1f}% of {100 * self._level:g}% intervals cover"
        return distribution(ax, title, self.values, self._half, self.truth)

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
        facts = Facts(
            [
                ("truth", number(self.truth, math.sqrt(self.variance))),
                ("rows a draw", number(self._rows)),
            ]
        )
        grid = Grid(["measure", "value", "Monte Carlo error"], rows)
        return Report(f"{self._title}, over {len(self.values):,} draws", [facts, grid], self.notes)


class Comparison(Shown, Mapping[Any, Simulation]):
    """A `Simulation` for each design, shown side by side.

    >>> designs = {"SRS": sd.SRSWOR(30), "PPS": sd.PPSWR(30, size="population")}
    >>> both = sd.compare(designs, frame, "area", rng=1)
    >>> both["PPS"].variance < both["SRS"].variance
    True
    """

    def __init__(self, studies: Mapping[Any, Simulation]) -> None:
        self._studies: dict[Any, Simulation] = dict(studies)

    def __getitem__(self, name: object) -> Simulation:
        return self._studies[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def _report(self) -> Report:
        def row(name: Any, study: Simulation) -> list[str]:
            se = math.sqrt(study.variance)
            rounded = [number(x, se) for x in (study.bias, se)]
            measures = [f"{study.acv:.1f}", f"{study.acp:.1f}", number(study.al, se)]
            return [
                label(name),
                number(study._rows, digits=3),
                *rounded,
                *measures,
                percent(study.negative),
            ]

        header = ["design", "rows", "bias", "SE", "ACV", "ACP", "AL", "v < 0"]
        items = list(self.items())
        rows = [
            gap(len(self), len(header)) if k is None else row(*items[k]) for k in visible(len(self))
        ]
        first, worst = items[0][1], max(study.errors["acp"] for study in self.values())
        notes = [
            f"The Monte Carlo error of ACP is at most {worst:.1f}; each study has its .errors."
        ]
        notes += [f"{label(name)}: {note}" for name, study in items for note in study.notes]
        return Report(
            f"{first._title}, over {len(first.values):,} draws each", [Grid(header, rows)], notes
        )


def simulate(
    layout: Layout,
    frame: Any,
    y: Any,
    replicates: int,
    rng: Any,
    *,
    statistic: str,
    variance: Variance,
    level: float,
    quantile: str,
    executor: Executor | None,
) -> Simulation:
    here = "simulate"
    expect(is_count(replicates), here, "replicates", replicates, "a positive whole number")
    limits.within(replicates, limits.REPLICATES, "replicates", "Use fewer.")
    expect(statistic in ("total", "mean"), here, "statistic", statistic, "'total' or 'mean'")
    expect(variance in VARIANCES, here, "variance", variance, " or ".join(map(repr, VARIANCES)))
    expect(quantile in ("t", "normal"), here, "quantile", quantile, "'t' or 'normal'")
    expect(
        executor is None or hasattr(executor, "submit"), here, "executor", executor, "an Executor"
    )
    check_level(level)
    job = Job(layout, frame, y, statistic, variance)
    # Batches and their seeds depend on the frame alone, so no number of workers changes a result.
    whole, rest = divmod(int(replicates), job.batch)
    counts = [job.batch] * whole + [rest] * (rest > 0)
    seeds = np.random.SeedSequence(generator(rng).integers(2**63, size=2).tolist()).spawn(
        len(counts)
    )
    batches, width = list(zip(counts, seeds, strict=True)), -(-len(counts) // _TASKS)
    tasks = [batches[start : start + width] for start in range(0, len(batches), width)]
    results, caveats = [], set[str]()
    with progress("Simulating", int(replicates)) as advance:
        for result, found in (executor.map if executor else map)(job.run, tasks):
            results.append(result)
            caveats |= found
            advance(result.shape[1])
    joined = np.concatenate(results, axis=1)
    if quantile == "normal":
        joined[2] = np.inf
    linearized = (MEAN_IS_A_RATIO,) if statistic == "mean" else ()
    notes = Claim(tuple(sorted(caveats)), linearized).caveats
    notes += [
        f"{place.title}: each draw has fresh random numbers, in place of those given."
        for place, fresh in zip(layout, job.layout, strict=True)
        if place.stage != fresh.stage
    ]
    truth = float(job.y.sum() if statistic == "total" else job.y.mean())
    return Simulation(f"{statistic.capitalize()} of {job.name}", truth, joined, level, notes)
