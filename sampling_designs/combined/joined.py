"""What every joined sample starts with.

Each joined row gets its weight from the rows of the samples, by a sparse matrix of shares. That
matrix also takes a score back to them, which is all that a variance needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NoReturn

import attrs
import numpy as np

from .. import limits
from ..arguments.values import unused
from ..arrays import Codes, Floats, Ints, starts_of, tally
from ..design import layout_of
from ..errors import DesignError, warn
from ..forms.sparse import spread_out
from ..lineage.chain import Lineage
from ..lineage.draw import lineage_of
from ..lineage.other_samples import Member
from ..notes import SAID
from ..protocol.cells import Cells
from ..protocol.results import Picks, Weighing
from ..protocol.second_moment import SecondMoment
from ..protocol.shipped import JoinsSamples
from ..selection.record import Record, Selection
from ..several.kinship import kinship
from ..stage import Stage
from ..tables.table import Table


def _cannot_draw() -> NoReturn:
    raise DesignError("it stands for samples that were joined. Draw each of them, and join those.")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Joined(Stage, JoinsSamples):
    """What stands in a joined sample for its design: the samples that it was made of."""

    n: None = unused()
    call: str  # "waves", "union" or "link"
    members: tuple[Member, ...]
    on: tuple[str, ...] = ()
    in_words: str = ""

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return f"{self.call}({'; '.join(member.name for member in self.members)})"

    def sizes(self, cells: Cells) -> NoReturn:
        _cannot_draw()

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        _cannot_draw()

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        _cannot_draw()

    def read(self, cells: Cells) -> Weighing:
        _cannot_draw()


def joined_lineage(
    stage: Joined, table: Table, cell: Ints | None = None, notes: Sequence[str] = ()
) -> Lineage:
    """The lineage that starts with the joined rows.

    `cell` has each one's wave, if there are waves.
    """
    rows = len(table)
    cell = np.zeros(rows, np.intp) if cell is None else cell
    n = tally(cell, len(stage.members) if stage.strata else 1)
    selection = Selection(
        unit=None,
        cell=cell,
        n=n,
        population=np.full(len(n), np.nan),
        weight=np.ones(rows),
        form=SecondMoment(np.ones(rows)),  # no row is known to be certain
        row_weight=np.asarray(sum(own.lineage.weights @ own.shares for own in stage.members)),
    )
    records = [member.lineage.record for member in stage.members if stage.call != "link"]
    return lineage_of(
        Record(
            layout_of(stage),
            table,
            (selection,),
            notes=tuple(SAID(text=text) for text in notes),
            copied_down=frozenset().union(*(own.copied_down for own in records)),
            attached_down=frozenset().union(*(own.attached_down for own in records)),
        )
    )


def end_to_end(
    names: Sequence[str], samples: Sequence[Lineage], shares: Sequence[Floats]
) -> tuple[Member, ...]:
    """Members whose rows follow one another, each with its share of its weight."""
    if any(own.multiples != samples[0].multiples for own in samples):
        raise DesignError(
            "the samples have different variables with several imputations. Give each the same "
            "Multiple steps, or apply those to the joined sample."
        )
    counts = np.array([len(own.record) for own in samples])
    return tuple(
        Member(name, own, spread_out(share, Codes(np.arange(count) + start, int(counts.sum()))))
        for name, own, share, start, count in zip(
            names, samples, shares, starts_of(counts), counts, strict=True
        )
    )


def warn_of_seeds(samples: Sequence[Lineage], on: tuple[str, ...]) -> bool:
    """Warn of draws that took one seed. The result is whether any two count as independent."""
    drawn = [own for own in samples if not own.members]
    limits.within(len(drawn), limits.JOINED, "samples to join", "Join only those that you compare.")
    kin = [kinship(a, b, on) for a, b in combinations(drawn, 2)]
    for warning in dict.fromkeys(note for own in kin for note in own.warnings):
        warn(str(warning))
    return any(own.rule == "independent" for own in kin)
