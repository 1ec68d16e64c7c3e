"""How many units a survey needs, from a guess at its variability.

    for a margin       n0 = deff z**2 S**2 / margin**2
    for a CV           n0 = deff S**2 / (cv mean)**2
    for a comparison   n0 = deff (z + z_power)**2 (S1**2 + S2**2) / difference**2, in each group

Then n = n0 / (1 + n0 / N), over the response rate, rounded up. For a proportion, S**2 = p (1 - p).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

from ...arguments.types import ByCell, Label
from ...arguments.values import as_mapping, expect, is_number
from ...display.report import Facts, Report, label, number, percent, shortened
from ...display.shown import Shown
from ...errors import DesignError, blame, few

_SHARE = (lambda x: 0 < x < 1, "between 0 and 1, like 0.25")
_POSITIVE = (lambda x: x > 0, "a positive number")
_RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "proportion": _SHARE,
    "sd": _POSITIVE,
    "margin": _POSITIVE,
    "cv": _SHARE,
    "difference": (bool, "a number other than 0"),
    "mean": (bool, "a number other than 0"),
    "level": (_SHARE[0], "between 0 and 1, like 0.95"),
    "power": (lambda x: 0.5 <= x < 1, "from 0.5 up to 1, like 0.8"),
    "deff": _POSITIVE,
    "icc": (lambda x: 0 <= x <= 1, "from 0 to 1"),
    "cluster": (lambda x: x >= 1, "the respondents in a cluster, from 1 up"),
    "response": (lambda x: 0 < x <= 1, "above 0 and up to 1, like 0.8"),
    "population": (lambda x: x >= 1, "a count"),
}


class _Size(NamedTuple):
    """The answer for one domain, with the fields of `SampleSize`."""

    n: int
    respondents: float
    deff: float
    clusters: int | None


class SampleSize(Shown):
    """How many units a survey needs. `sample_size` returns it.

    If any figure was given by domain, each attribute is a dict by domain.

    Attributes
    ----------
    n : int
        How many units to select; for a comparison, in each group.
    respondents : float
        How many of them must respond, before rounding.
    deff : float
        The design effect that was allowed for.
    clusters : int or None
        How many clusters that takes, if `cluster` was given.

    Examples
    --------
    >>> size = sd.sample_size(sd=10, margin=1, icc=0.05, cluster=21, response=0.8)
    >>> size.n, round(size.respondents), size.deff, size.clusters
    (961, 768, 2.0, 37)
    """

    def __init__(self, given: Mapping[str, Any], sizes: _Size | dict[Label, _Size]) -> None:
        self._given, self._sizes = given, sizes
        each: list[Any] = (
            list(sizes)
            if isinstance(sizes, _Size)
            else [dict(zip(sizes, x, strict=True)) for x in zip(*sizes.values(), strict=True)]
        )
        self.n, self.respondents, self.deff, self.clusters = each

    def _report(self) -> Report:
        given, sizes = self._given, self._sizes
        common = [(k, number(x, digits=6)) for k, x in given.items() if not isinstance(x, Mapping)]
        own = [name for name, x in given.items() if isinstance(x, Mapping)]
        results = ["n", "deff", "clusters"] if "icc" in given else ["n"]
        notes = ["It rests on the figures shown, and on the normal approximation."]
        notes += ["The test is two-sided, and n is for each of two groups."] * ("power" in given)
        notes += ["There is no finite-population correction."] * ("population" not in given)
        if isinstance(sizes, _Size):
            found = [(name, number(getattr(sizes, name))) for name in results[1:]]
            return Report(
                "Sample size", [Facts(common)], notes, answer=f"{sizes.n:,}", beside=found
            )
        rows = [
            [label(key), *(number(getattr(size, x)) for x in results)]
            + [number(given[name][key], digits=6) for name in own]
            for key, size in sizes.items()
        ]
        header = ["domain", *results, *own]
        total = f"{sum(self.n.values()):,} in all"
        return Report("Sample sizes", [Facts(common), shortened(header, rows)], notes, answer=total)


def sample_size(
    *,
    proportion: ByCell = None,
    sd: ByCell = None,
    margin: ByCell = None,
    cv: ByCell = None,
    difference: ByCell = None,
    mean: ByCell = None,
    level: ByCell = 0.95,
    power: ByCell = None,
    deff: ByCell = 1,
    icc: ByCell = None,
    cluster: ByCell = None,
    response: ByCell = 1,
    population: ByCell = None,
) -> SampleSize:
    """How many units to select, from a guess at their variability.

    Give `proportion` or `sd`, and one goal: `margin`, `cv` or `difference`. Any figure can be a
    mapping by domain. The sizes rest on the normal approximation.

    Parameters
    ----------
    proportion : float, optional
        A guess at the proportion to be estimated. 0.5 needs the most units for a margin.
    sd : float, optional
        A guess at the standard deviation of one element.
    margin : float, optional
        The goal for the margin of error: half the length of the confidence interval.
    cv : float, optional
        The goal for the coefficient of variation. Beside `sd`, it needs `mean`.
    difference : float, optional
        A difference between two groups of equal size, which a two-sided test is to detect.
    mean : float, optional
        A guess at the mean.
    level : float, default 0.95
        The confidence level; for a test, one less its size.
    power : float, optional
        The chance of detecting the `difference`; by default 0.8.
    deff : float, default 1
        The design effect.
    icc, cluster : float, optional
        The intraclass correlation, and the respondents in a cluster. Together they give
        deff = 1 + (cluster - 1) icc.
    response : float, default 1
        The share of the selected units that will respond.
    population : float, optional
        The number of units, for the finite-population correction.

    Returns
    -------
    SampleSize
        Its `n` is the number to select.

    Examples
    --------
    >>> sd.sample_size(proportion=0.5, margin=0.05).n
    385
    >>> sd.sample_size(sd={"north": 12, "south": 20}, margin=2).n
    {'north': 139, 'south': 385}
    """
    given = {name: as_mapping(x) for name, x in locals().items() if x is not None}
    _check_together(given)
    if "difference" in given:
        given.setdefault("power", 0.8)
    if "cv" in given:
        given.pop("level", None)
    if "icc" in given:
        given.pop("deff", None)
    by_domain = {name: x for name, x in given.items() if isinstance(x, Mapping)}
    if not by_domain:
        return SampleSize(given, _size(given))
    labels = dict.fromkeys(key for each in by_domain.values() for key in each)
    expect(labels, "sample_size", next(iter(by_domain)), {}, "a number, or one for each domain")
    for name, each in by_domain.items():
        if absent := [repr(key) for key in labels if key not in each]:
            raise DesignError(f"sample_size: {name} has no entry for {few(absent)}. Add them.")
    sizes = {}
    for key in labels:
        with blame(f"Domain {key!r}"):
            sizes[key] = _size(given | {name: each[key] for name, each in by_domain.items()})
    return SampleSize(given, sizes)


def _check_together(given: Mapping[str, Any]) -> None:
    """Refuse figures that contradict each other, or that lack a partner."""

    def one_of(*names: str) -> bool:
        return sum(name in given for name in names) == 1

    for wrong, remedy in (
        (not one_of("proportion", "sd"), "give proportion= or sd=, and not both"),
        (not one_of("margin", "cv", "difference"), "give one of margin=, cv= and difference="),
        ({"cv", "sd"} <= {*given} and "mean" not in given, "a cv needs mean= beside sd="),
        ({"proportion", "mean"} <= {*given}, "a proportion is its own mean. Leave mean= out"),
        ("power" in given and "difference" not in given, "power= needs difference="),
        (one_of("icc", "cluster"), "give icc= and cluster= together"),
        (
            "icc" in given and given.get("deff", 1) != 1,
            "give deff=, or icc= and cluster=; not both",
        ),
    ):
        if wrong:
            raise DesignError(f"sample_size: {remedy}.")


def _size(given: Mapping[str, float]) -> _Size:
    """The size for one domain's figures, by the formulas at the top."""
    for name, value in given.items():
        holds, wanted = _RANGES[name]
        ok = (is_number(value) and holds(value)) or (name == "population" and value == math.inf)
        expect(ok, "sample_size", name, value, wanted)
    deff = 1 + (given["cluster"] - 1) * given["icc"] if "icc" in given else given.get("deff", 1)
    n0, N, response = deff * _simple_size(given), given.get("population"), given.get("response", 1)
    expect(n0 < 1e18, "sample_size", "the size", n0, "below 1e18; ask for less precision")
    respondents = n0 if N is None else n0 / (1 + n0 / N)
    n = max(math.ceil(respondents / response * (1 - 1e-12)), 1)
    if N is not None and n > math.ceil(N):
        raise DesignError(
            f"sample_size: the target needs {n:,} units, and there are {N:,.0f}. With all of them, "
            f"and {percent(response)} responding, the best that can be had is "
            f"{_best(given, n0, N * response / (1 - response))}."
        )
    clusters = math.ceil(respondents / given["cluster"] - 1e-9) if "icc" in given else None
    return _Size(n=n, respondents=respondents, deff=deff, clusters=clusters)


def _simple_size(given: Mapping[str, float]) -> float:
    """The size of a simple random sample with replacement that meets the goal."""
    p, quantile = given.get("proportion"), NormalDist().inv_cdf
    spread = given["sd"] if p is None else math.sqrt(p * (1 - p))
    if "cv" in given:
        return _squared(spread / (given["cv"] * (p or given["mean"])))
    z = quantile(0.5 + given.get("level", 0.95) / 2)
    if "margin" in given:
        ok = p is None or given["margin"] < 1
        expect(ok, "sample_size", "margin", given["margin"], "below 1 for a proportion, like 0.05")
        return _squared(z * spread / given["margin"])
    difference, other = given["difference"], spread
    if p is not None:
        wanted = "such that proportion + difference is between 0 and 1"
        expect(0 < p + difference < 1, "sample_size", "difference", difference, wanted)
        other = math.sqrt((p + difference) * (1 - p - difference))
    return _squared((z + quantile(given["power"])) * math.hypot(spread, other) / difference)


def _squared(x: float) -> float:
    return x * x  # ** would raise on overflow


def _best(given: Mapping[str, float], n0: float, most_n0: float) -> str:
    """In words, the goal that can be met if n0 is at most `most_n0`; it goes as 1 / sqrt(n0)."""
    goal = next(name for name in ("margin", "cv", "difference") if name in given)
    return f"a {goal} of about {number(given[goal] * math.sqrt(n0 / most_n0) * 1.001, digits=4)}"
