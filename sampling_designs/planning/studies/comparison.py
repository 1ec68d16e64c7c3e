"""Simulations of several designs, as one table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from ...arguments.types import Label
from ...display.report import Grid, Report, gap, label, number, percent, visible
from ...display.shown import Shown
from .simulation import Simulation


class Comparison(Shown, Mapping[Label, Simulation]):
    """Simulations of several designs on one frame. `compare` returns it.

    It is a read-only mapping from each design's name to its `Simulation`, and prints as one table
    with a row for each design.

    Examples
    --------
    >>> designs = {"SRS": sd.SRSWOR(30), "PPS": sd.PPSWR(30, size="population")}
    >>> both = sd.compare(designs, frame, "area", replicates=200, rng=1)
    >>> both["PPS"].variance < both["SRS"].variance
    True
    """

    def __init__(self, studies: Mapping[Label, Simulation]) -> None:
        self._studies: dict[Label, Simulation] = dict(studies)

    def __getitem__(self, name: object) -> Simulation:
        return self._studies[name]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def _report(self) -> Report:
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
        worst = max(study.errors["acp"] for study in self.values())
        notes = [
            f"The Monte Carlo error of ACP is at most {worst:.1f}; each study has its .errors."
        ]
        notes += [f"{label(name)}: {note}" for name, study in items for note in study.notes]
        return Report(
            f"{first.title}, over {len(first.values):,} draws each", [Grid(header, rows)], notes
        )
