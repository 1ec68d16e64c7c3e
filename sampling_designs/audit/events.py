"""The calls that made a sample's rows what they are, each with all it takes to make it again."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arguments.types import Empty, Seed
from ..arguments.values import generator, listed, plain
from ..arrays import Ints
from ..design import Design, layout_of
from ..errors import DesignError
from ..selection.drawing import draw_stages
from ..selection.fingerprints import Fingerprint, fingerprint
from ..selection.intake import read_frame
from ..selection.joining import OUTSIDE
from ..selection.layout import Layout
from ..selection.lazy.lazy_draw import draw_lazily, listing_of
from ..selection.losses import declare_lost
from ..selection.record import Record
from ..selection.splitting import take_groups
from ..tables.lazy import Register
from ..tables.table import Table
from ..version import __version__


class Event(NamedTuple):
    call: str  # the method's name
    design: Design  # as it then stood
    first: int = 0  # how many stages were drawn before it
    stages: int | None = None  # how many it drew
    seed: Any = None  # whole numbers, or a generator's state; None if nothing was random
    empty: Empty = None
    groups: int = 0  # of a split
    rows: Ints | None = None  # those lost, those kept by adjust, or the groups kept by a split
    known: Table | None = None  # the sample's own columns that the stages ahead name
    tables: tuple[Fingerprint, ...] = ()
    versions: tuple[tuple[str, str], ...] = ()
    by_hit: bool = False  # whether a loss counted each hit of a unit on its own


def seeded(rng: Seed) -> tuple[np.random.Generator, Any]:
    """The stream, and what will start it again. With no seed, one is chosen."""
    rng = np.random.SeedSequence().entropy if rng is None else rng
    stream = generator(rng)
    if isinstance(rng, int | np.integer | Sequence | np.ndarray):
        return stream, plain(rng)
    return stream, _as_lists(stream.bit_generator.state)


def _as_lists(state: Any) -> Any:
    if isinstance(state, dict):
        return {key: _as_lists(value) for key, value in state.items()}
    return state.tolist() if isinstance(state, np.ndarray | np.generic) else state


def restarted(seed: Any) -> np.random.Generator:
    if not isinstance(seed, dict):
        return generator(seed)
    kinds = {kind.__name__: kind for kind in np.random.BitGenerator.__subclasses__()}
    bits: Any = kinds[seed["bit_generator"]]()
    bits.state = seed
    return np.random.Generator(bits)


def performed(
    event: Event,
    record: Record | None,
    tables: Sequence[Table | Register],
    rng: np.random.Generator | None,
) -> Record:
    """The record after the event, when it first happens and when it is replayed."""
    layout = layout_of(event.design)
    if record is None and any(isinstance(table, Register) for table in tables):
        if len(tables) > 1:
            raise DesignError(
                "a lazy frame must be the only table. Join them in its engine, or draw the first "
                "stages with stages=, and resume() with the lazy listing."
            )
        assert isinstance(tables[0], Register) and rng is not None
        return draw_lazily(tables[0], layout, rng, event.stages)
    if record is None:
        record, tables = read_frame(layout, tables[0]), tables[1:]
    elif event.call not in ("resume", "adjust"):
        record = record.replace(layout=layout)
    if event.rows is None:
        listings = [listing_of(x, record) if isinstance(x, Register) else x for x in tables]
        after = draw_stages(record, listings, rng, event.stages, event.empty)
        if any(isinstance(x, Register) for x in tables):  # its engine left out most such rows
            kept = (note for note in after.notes if note in record.notes or OUTSIDE not in note)
            after = after.replace(notes=tuple(kept))
        return after
    if event.call == "adjust":
        return record.at(event.rows)
    if rng is None:
        return declare_lost(record, np.isin(np.arange(len(record)), event.rows), event.by_hit)
    return take_groups(record, event.groups, event.rows, rng)


def drawn(
    event: Event, record: Record | None, tables: Sequence[Table | Register], rng: Seed
) -> tuple[Record, Event]:
    """Make a random selection, and complete its event."""
    stream, seed = seeded(rng)
    event = event._replace(seed=seed, empty=listed(event.empty))
    after = performed(event, record, tables, stream)
    named = [name for place in after.layout for name in place.mentions()]
    return after, witnessed(event, record, after)._replace(
        tables=tuple(fingerprint(table, named) for table in tables),
        versions=versions(after.layout),
    )


def witnessed(event: Event, before: Record | None, after: Record) -> Event:
    """With the columns that a replay may not find in the frame, as they can be attached."""
    first = 0 if before is None else len(before.selections)
    event = event._replace(first=first, stages=len(after.selections) - first)
    if before is None:
        return event
    named = dict.fromkeys(name for place in after.layout[first:] for name in place.mentions())
    return event._replace(known=before.table.only(n for n in named if n in before.table))


def versions(layout: Layout) -> tuple[tuple[str, str], ...]:
    """Of what decides a draw: ourselves, NumPy's streams, and any plugin."""
    found = {
        "sampling_designs": __version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
    for place in layout:
        found.setdefault(*place.stage.supplied_by())
    return tuple(found.items())
