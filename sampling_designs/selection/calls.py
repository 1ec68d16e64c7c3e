"""The calls that select a sample's rows, each with all that it takes to make it again.

Every draw starts here: `made` is the first time, and `replayed` is when a receipt is checked.
"""

from __future__ import annotations

import platform
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arguments.types import Empty, Seed
from ..arguments.values import generator, listed, plain
from ..arrays import Ints
from ..errors import DesignError
from ..protocol.shipped import ClassifiesRows
from ..tables.lazy import Register
from ..tables.table import Table
from ..version import __version__
from .drawing import draw_stages
from .fingerprints import Fingerprint, fingerprint
from .growing import grown
from .intake import read_frame, with_classes_ahead
from .joining import OUTSIDE
from .layout import Layout
from .lazy.lazy_draw import draw_lazily, listing_of
from .losses import declare_lost
from .observing import observe_stages
from .record import Record
from .splitting import Dealer

if TYPE_CHECKING:
    from ..design import Design

#: The call that draws the first stage again, around the sample so far and from the same frame.
TOP_UP = "top_up"


class Call(NamedTuple):
    """One call that selected rows, with all that it takes to make it again.

    The caller gives what was asked for. `made` fills in the fields from `first` on.
    """

    name: str  # the method's, such as "draw", "observe", "resume", "split", "lost" or "top_up"
    design: Design  # as it stood after the call
    layout: Layout  # of that design
    stages: int | None = None  # how many to draw; None for all that remain
    empty: Empty = None  # the selected units that a listing rightly lacks
    groups: int = 0  # how many a split deals
    rows: Ints | None = None  # the rows that were lost, or the groups that a split keeps
    by_hit: bool = False  # whether a loss counts each hit of a unit on its own

    first: int = 0  # how many stages were drawn before it
    seed: Any = None  # whole numbers, or a generator's state; None if nothing was random
    known: Table | None = None  # the sample's own columns that the stages ahead name
    tables: tuple[Fingerprint, ...] = ()  # a fingerprint of each table that it drew from
    versions: tuple[tuple[str, str], ...] = ()  # of the packages that decide a draw

    @property
    def tables_read(self) -> int:
        """How many tables a replay of it needs, besides those of the calls before it."""
        if self.name == TOP_UP:
            return 0
        return 1 if self.name == "observe" else len(self.tables)


def made(
    call: Call,
    record: Record | None,
    tables: Sequence[Table | Register],
    rng: Seed,
    dealer: Dealer | None = None,
) -> tuple[Record, Call]:
    """Carry out a call. Give the record after it, and the call with all that a replay needs.

    `record` is the sample so far, and None for a first draw. The groups of a split share a
    `dealer`.
    """
    stream = None
    if call.name not in ("observe", "lost"):
        stream, seed = seeded(rng)
        call = call._replace(seed=seed, empty=listed(call.empty))
    after = _selected(call, record, tables, stream, dealer)
    record = None if call.name == TOP_UP else record
    first = 0 if record is None else len(record.selections)
    call = call._replace(first=first, stages=len(after.selections) - first)
    if record is not None:  # a replay may not find these in the frame, as they can be attached
        ahead = dict.fromkeys(name for place in after.layout[first:] for name in place.mentions())
        call = call._replace(known=record.table.only(n for n in ahead if n in record.table))
    if stream is None:
        return after, call
    named = [name for place in after.layout for name in place.mentions()]
    fingerprints = tuple(fingerprint(table, named) for table in tables)
    return after, call._replace(tables=fingerprints, versions=versions(after.layout))


def replayed(call: Call, record: Record | None, tables: Sequence[Table | Register]) -> Record:
    """The record after a call that was made before, from the same seed."""
    if record is not None and call.known is not None:
        if len(call.known) != len(record):
            raise not_reproduced(call)
        columns = record.table.columns() | call.known.columns()
        record = record.replace(table=record.table.replacing(columns))
    return _selected(call, record, tables, None if call.seed is None else _restarted(call.seed))


def not_reproduced(call: Call) -> DesignError:
    """The error for a replay that gave other rows, with any versions that have changed since."""
    now = dict(versions(call.layout))
    older = [f"{name} {was}" for name, was in call.versions if now.get(name) != was]
    remedy = "Pass the original tables, and a lazy one as it was, without collecting it."
    remedy = f"Try again with {', '.join(older)}." if older else remedy
    return DesignError(f"the fingerprints match, but the seeds give another sample. {remedy}")


def _selected(
    call: Call,
    record: Record | None,
    tables: Sequence[Table | Register],
    rng: np.random.Generator | None,
    dealer: Dealer | None = None,
) -> Record:
    """Do what the call asks: start or grow a sample, draw more stages, lose units, deal groups.

    `rng` is None for the two calls that are not random, `observe` and `lost`.
    """
    if record is None:
        return _first(call, tables, rng)
    if call.name == TOP_UP:
        assert rng is not None
        return grown(record, read_frame(call.layout, tables[0]), rng)
    record = record if call.name == "resume" else record.replace(layout=call.layout)
    record = record if tables else with_classes_ahead(record)
    if call.rows is None:
        return _further(call, record, tables, rng)
    if rng is None:
        return declare_lost(record, np.isin(np.arange(len(record)), call.rows), call.by_hit)
    return (dealer or Dealer()).take(record, call.groups, call.rows, rng)


def _first(
    call: Call, tables: Sequence[Table | Register], rng: np.random.Generator | None
) -> Record:
    """A sample read from a table, or drawn from a frame in memory or in an engine."""
    frame = tables[0]
    if rng is None:
        return observe_stages(read_frame(call.layout, frame))
    if len(tables) > 1 and any(isinstance(table, Register) for table in tables):
        raise DesignError(
            "a lazy frame must be the only table. Join them in its engine, or draw the first "
            "stages with stages=, and resume() with the lazy listing."
        )
    if isinstance(frame, Register):
        if any(isinstance(place.stage, ClassifiesRows) for place in call.layout):
            raise DesignError("strata by size need a frame in memory. Collect its columns first.")
        return draw_lazily(frame, call.layout, rng, call.stages)
    return _further(call, read_frame(call.layout, frame), tables[1:], rng)


def _further(
    call: Call, record: Record, tables: Sequence[Table | Register], rng: np.random.Generator | None
) -> Record:
    """The record's next stages, from its own rows or from listings of them."""
    listings = [listing_of(x, record) if isinstance(x, Register) else x for x in tables]
    after = draw_stages(record, listings, rng, call.stages, call.empty)
    if any(isinstance(x, Register) for x in tables):  # its engine left out most such rows
        kept = (note for note in after.notes if note in record.notes or note.kind != OUTSIDE)
        after = after.replace(notes=tuple(kept))
    return after


def seeded(rng: Seed) -> tuple[np.random.Generator, Any]:
    """The generator for a user's `rng`, and the seed or state that will start it again.

    If `rng` is None, a seed is chosen here, so that the receipt can record it.
    """
    rng = np.random.SeedSequence().entropy if rng is None else rng
    stream = generator(rng)
    if isinstance(rng, int | np.integer | Sequence | np.ndarray):
        return stream, plain(rng)
    return stream, _as_lists(stream.bit_generator.state)


def _as_lists(state: Any) -> Any:
    """A generator's state with plain Python values, so that it can be saved."""
    if isinstance(state, dict):
        return {key: _as_lists(value) for key, value in state.items()}
    return state.tolist() if isinstance(state, np.ndarray | np.generic) else state


def _restarted(seed: Any) -> np.random.Generator:
    """The generator for a seed or state that `seeded` gave."""
    if not isinstance(seed, dict):
        return generator(seed)
    kinds = {kind.__name__: kind for kind in np.random.BitGenerator.__subclasses__()}
    bits: Any = kinds[seed["bit_generator"]]()
    bits.state = seed
    return np.random.Generator(bits)


def versions(layout: Layout) -> tuple[tuple[str, str], ...]:
    """The versions of all that decides a draw: this library, NumPy, Python and any plugin."""
    found = {
        "sampling_designs": __version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
    for place in layout:
        found.setdefault(*place.stage.supplied_by())
    return tuple(found.items())
