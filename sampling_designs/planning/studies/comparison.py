"""Simulations of several designs, as one table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...arguments.types import Label
from ...display.report import Grid, Report, gap, label, number, percent, shortened, visible
from ...display.shown import Shown
from .simulation import Simulation


def _of_truth(amount: float, study: Simulation) -> float:
    """An amount as a share of the study's true value; NaN if that is zero."""
    return amount / abs(study.truth) if study.truth else math.nan


class Comparison(Shown, Mapping[Label, Simulation]):
    """Simulations of several designs on one frame. `compare` returns it.

    It is a read-only mapping from each design's name to its `Simulation`, and prints as one table
    with a row for each design. With several variables, the keys are (name, variable).

    Attributes
    ----------
    costs : dict
        Each design's expected cost, by its name; empty if no cost was given.

    Examples
    --------
    >>> designs = {"SRS": sd.SRSWOR(30), "PPS": sd.PPSWR(30, size="population")}
    >>> both = sd.compare(designs, frame, "area", replicates=200, rng=1)
    >>> both["PPS"].variance < both["SRS"].variance
    True
    """

    def __init__(
        self,
        studies: Mapping[Label, Sequence[Simulation]],
        variables: Sequence[str],
        costs: Mapping[Label, float],
        notes: Sequence[str],
    ) -> None:
        self._by_design, self._notes = dict(studies), notes
        self._variables = list(variables) if len(variables) > 1 else []
        self._studies: dict[Label, Simulation] = {
            (name, variables[k]) if self._variables else name: study
            for name, own in studies.items()
            for k, study in enumerate(own)
        }
        self.costs: dict[Label, float] = dict(costs)

    def __getitem__(self, name: object) -> Simulation:
        return self._studies[name]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def to_dict(self) -> dict[str, list[Any]]:
        """The figures as plain Python values, with one entry for each design and variable.

        Returns
        -------
        dict of str to list
            `design`; `variable`, if there are several; `rows`; `cost`, if one was given; `truth`,
            `bias`, `se`, `cv` (the standard error over the truth) and `coverage`. The last two are
            fractions.

        Examples
        --------
        >>> both = sd.compare([sd.SRSWOR(20)], frame, ["area", "households"], 50, rng=1)
        >>> both.to_dict()["variable"], both.to_dict()["rows"]
        (['area', 'households'], [20.0, 20.0])
        """
        names = [name for name, own in self._by_design.items() for _ in own]
        studies = list(self.values())
        columns: dict[str, list[Any]] = {
            "design": names,
            "variable": self._variables * len(self._by_design),
            "rows": [study.rows for study in studies],
            "cost": [self.costs[name] for name in names if self.costs],
            "truth": [study.truth for study in studies],
            "bias": [study.bias for study in studies],
            "se": [math.sqrt(study.variance) for study in studies],
            "cv": [_of_truth(math.sqrt(study.variance), study) for study in studies],
            "coverage": [study.acp / 100 for study in studies],
        }
        return {heading: values for heading, values in columns.items() if values}

    def _report(self) -> Report:
        return self._candidates() if self._variables or self.costs else self._measures()

    @property
    def _coverage_error(self) -> float:
        """The largest Monte Carlo error of a coverage, but no less than one decimal can show."""
        return max(*(study.errors["acp"] for study in self.values()), 0.1)

    def _candidates(self) -> Report:
        """Each design's size and cost, and the precision that it gives each variable."""
        header = ["design", *["variable"] * bool(self._variables), "rows"]
        header += [*["cost"] * bool(self.costs), "bias", "CV", "coverage"]
        rows, notes = [], list(self._notes)
        for name, studies in self._by_design.items():
            size = [number(studies[0].rows, digits=3)]
            size += [number(self.costs[name])] if self.costs else []
            for k, study in enumerate(studies):
                bias, cv = (_of_truth(x, study) for x in (study.bias, math.sqrt(study.variance)))
                labels = ["" if k else label(name), *self._variables[k : k + 1]]
                figures = [f"{bias:z.1%}" if math.isfinite(bias) else "NaN", percent(cv)]
                once = [""] * len(size) if k else size
                rows.append([*labels, *once, *figures, percent(study.acp / 100)])
            said = dict.fromkeys(note for study in studies for note in study.notes)
            notes += [f"{label(name)}: {note}" for note in said]
        first = next(iter(self.values()))
        title = f"{first.title.split()[0]}s" if self._variables else first.title
        worst = self._coverage_error
        meaning = (
            "The bias and the CV are simulated, as shares of the truth. The Monte Carlo error of "
            f"the coverage is at most {worst:.1f} points; each study has its .errors."
        )
        grid = shortened(header, rows)._replace(labels=1 + bool(self._variables))
        return Report(f"{title}, over {len(first.values):,} draws each", [grid], [meaning, *notes])

    def _measures(self) -> Report:
        """Chaudhuri and Saha's measures, for one variable."""

        def row(name: Label, study: Simulation) -> list[str]:
            se = math.sqrt(study.variance)
            rounded = [number(x, se) for x in (study.bias, se)]
            measures = [f"{study.acv:.1f}", f"{study.acp:.1f}", number(study.al, se)]
            return [
                label(name),
                number(study.rows, digits=3),
                *rounded,
                *measures,
                percent(study.negative),
            ]

        header = ["design", "rows", "bias", "SE", "ACV", "ACP", "AL", "v < 0"]
        items = list(self.items())
        rows = [
            gap(len(self), len(header)) if k is None else row(*items[k]) for k in visible(len(self))
        ]
        first = items[0][1]
        worst = self._coverage_error
        notes = [
            f"The Monte Carlo error of ACP is at most {worst:.1f}; each study has its .errors."
        ]
        notes += [f"{label(name)}: {note}" for name, study in items for note in study.notes]
        return Report(
            f"{first.title}, over {len(first.values):,} draws each", [Grid(header, rows)], notes
        )
