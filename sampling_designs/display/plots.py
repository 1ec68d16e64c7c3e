"""The plots. Users' names are drawn as plain text, never as mathtext."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import DesignError, printable, shown
from .report import number, percent

_MAIN, _ACCENT, _FAINT = "#33658a", "#c8472b", "#b7c9d6"
_INTERVALS = 50


def _axes(ax: Any, title: str, x: str, y: str = "", height: float = 4.4) -> Any:
    """The user's axes, or new ones if `ax` is None, with a title, labels and the common style."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                "Plots need matplotlib. Install it: pip install matplotlib"
            ) from error
        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    if not hasattr(ax, "set_title"):
        raise DesignError(
            f"ax must be matplotlib axes, not {shown(ax)}. Leave it out for new ones."
        )
    ax.set_title(printable(title), loc="left", parse_math=False)
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.xaxis.set_major_formatter(lambda value, _: number(value, digits=6))
    ax.locator_params(axis="x", nbins=6)
    return ax


def distribution(ax: Any, title: str, values: Floats, ends: Floats, truth: float) -> Any:
    """Plot a simulation: a histogram of its estimates, above the first draws' intervals.

    `ends` has the lower and the upper limits. Those that miss the `truth` have another colour.
    """
    ax = _axes(ax, title, "estimate")
    heights, edges = np.histogram(values[np.isfinite(values)], bins=40)
    ax.stairs(heights / max(int(heights.max()), 1), edges, fill=True, color=_FAINT)
    values, (low, high) = values[:_INTERVALS], ends[:, :_INTERVALS]
    depth = -0.06 - 0.94 * np.arange(len(values)) / len(values)
    covers = (low <= truth) & (truth <= high)
    for rows, colour, name in ((covers, _MAIN, "covers"), (~covers, _ACCENT, "misses")):
        ax.hlines(depth[rows], low[rows], high[rows], colour, lw=1, label=name)
        ax.plot(values[rows], depth[rows], ".", color=colour, ms=3)
    ax.axvline(truth, color="black", lw=1, label="truth")
    ax.set_yticks([0.5, -0.5], ["all draws", f"first {len(values)}\nintervals"])
    ax.tick_params(axis="y", length=0)
    ax.legend(frameon=False, loc="upper right")
    return ax


def by_stage(ax: Any, title: str, stages: Sequence[str], components: Sequence[float]) -> Any:
    """Plot a bar for each stage's component of a variance, labelled with its share."""
    ax, total = _axes(ax, title, "variance"), sum(components)
    bars = ax.barh(range(len(stages)), components, color=_MAIN, height=0.6)
    ax.bar_label(bars, [percent(part / total) if total else "" for part in components], padding=4)
    ax.set_yticks(range(len(stages)), list(map(printable, stages)), parse_math=False)
    ax.margins(x=0.12)
    ax.invert_yaxis()
    return ax


def frontier(
    ax: Any,
    names: tuple[str, str, str, str],
    costs: Floats,
    variances: Floats,
    sizes: Sequence[str],
) -> Any:
    """Plot a plan's variance against its cost, with some points labelled by their `sizes`.

    `names` has the title, the labels of the two axes, and a key that says what the sizes are.
    """
    ax = _axes(ax, *names[:3])
    key = "\n".join(map(printable, names[3].split("\n")))
    ax.text(1, 1, key, transform=ax.transAxes, ha="right", va="top", size=8, parse_math=False)
    ax.plot(costs, variances, "o-", color=_MAIN, ms=3)
    for k in range(0, len(sizes), max(len(sizes) // 5, 1)):
        ax.annotate(sizes[k], (costs[k], variances[k]), (6, 6), textcoords="offset points", size=8)
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    ax.margins(x=0.1, y=0.1)
    ax.set_ylim(bottom=0)
    return ax


def weights(ax: Any, steps: Sequence[str], values: Sequence[Floats]) -> Any:
    """Plot the range, middle half and median of the weights, in a row for each of `steps`."""
    ax = _axes(ax, "Weights: range, middle half and median", "weight")
    ends = [np.percentile(w, [0, 25, 50, 75, 100]) if len(w) else [np.nan] * 5 for w in values]
    (least, low, median, high, most), rows = np.array(ends).T, range(len(steps))
    ax.hlines(rows, least, most, _MAIN, lw=1)
    ax.hlines(rows, low, high, _FAINT, lw=12)
    ax.plot(median, rows, "|", color=_ACCENT, ms=14, mew=2)
    ax.set_yticks(rows, steps, parse_math=False)
    ax.set_ylim(len(steps) - 0.5, -0.5)
    return ax


def intervals(
    ax: Any,
    title: str,
    level: float,
    names: Sequence[str],
    ends: Sequence[Floats],
    method: str = "",
) -> Any:
    """Plot a dot and a line for each estimate. `ends` has the lower limits, values and upper."""
    height = min(max(1.4 + 0.25 * len(names), 2.5), 40)
    caption = f"estimate and {100 * level:g}% interval" + f" ({method})" * bool(method)
    ax = _axes(ax, title, caption, height=height)
    (low, value, high), rows = ends, range(len(names))
    ax.hlines(rows, low, high, _MAIN, lw=1.5)
    ax.plot(value, rows, "o", color=_MAIN, ms=4)
    if (unknown := np.isnan(low + high) & ~np.isnan(value)).any():
        ax.plot(
            value[unknown], np.flatnonzero(unknown), "x", color=_ACCENT, ms=9, label="no interval"
        )
        ax.legend(frameon=False)
    every = max(len(names) // 150, 1)
    ax.set_yticks(rows[::every], list(map(printable, names[::every])), parse_math=False)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    return ax


def strata(
    ax: Any, title: str, size: str, groups: Sequence[tuple[str, Floats, Floats, Sequence[str]]]
) -> Any:
    """Plot a histogram of the sizes in a row for each group, with its cuts.

    A group has its name, its sorted sizes, its boundaries and a caption for each stratum.
    """
    ax = _axes(ax, title, "", height=2.4 + 1.2 * len(groups))
    ax.set_xlabel(printable(size), parse_math=False)
    low, high = min(own[1][0] for own in groups), max(own[1][-1] for own in groups)
    least = min(own[1][own[1] > 0].min(initial=np.inf) for own in groups)
    if low >= 0 and high > 30 * least:
        ax.set_xscale("log") if low else ax.set_xscale("symlog", linthresh=least)
        ax.xaxis.set_major_formatter(lambda value, _: number(value, digits=6))
    scale = ax.xaxis.get_transform()
    ends = scale.transform(np.array([low, high + (high == low)], float))
    edges = scale.inverted().transform(np.linspace(ends[0], ends[1], 61))
    for k, (_, sizes, cuts, captions) in enumerate(groups):
        heights = np.sqrt(np.histogram(sizes.clip(edges[0], edges[-1]), edges)[0])
        ax.stairs(0.6 * heights / heights.max() - k, edges, baseline=-k, fill=True, color=_FAINT)
        ax.vlines(cuts, -k, 0.9 - k, _ACCENT, lw=1)
        limits = scale.transform(np.array([sizes[0], *cuts, sizes[-1]], float))
        middles = scale.inverted().transform((limits[1:] + limits[:-1]) / 2)
        for x, caption in zip(middles, captions, strict=True):
            ax.text(x, 0.64 - k, caption, ha="center", size=8, color=_MAIN)
    names = [printable(own[0]) or "root of\nthe count" for own in groups]
    ax.set_yticks(0.3 - np.arange(len(groups)), names, parse_math=False)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(1 - len(groups), 1)
    return ax
