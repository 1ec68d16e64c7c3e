"""The samples of several frames, as one sample of their union (Hartley 1962)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments.values import expect, is_number
from ..arrays import Floats, divide, owners
from ..errors import DesignError
from ..lineage.chain import Lineage
from ..tables.column import Column
from ..tables.stacking import stacked
from ..tables.table import free_name
from .joined import Joined, end_to_end, joined_lineage, warn_of_seeds


def union_of(samples: Sequence[Lineage], overlap: Any, shares: Any) -> Lineage:
    """The work of `union`.

    A row's share is its own frame's, over that of the frames that hold it.
    """
    count = len(samples)
    flags = (
        isinstance(overlap, tuple)
        and len(overlap) == count
        and all(isinstance(x, str) for x in overlap)
    )
    wanted = f"'none', 'all', or a flag column for each of the {count} samples"
    expect(flags or overlap in ("none", "all"), "union", "overlap", overlap, wanted)
    expect(
        shares is None or overlap != "none", "union", "shares", shares, "left out with no overlap"
    )
    shares = (1 / count,) * count if shares is None else shares
    ok = (
        isinstance(shares, tuple)
        and len(shares) == count
        and all(is_number(x) and x >= 0 for x in shares)
    )
    ok = ok and abs(sum(shares) - 1) < 1e-9
    expect(ok, "union", "shares", shares, f"{count} numbers from 0 up, which add up to 1")
    theta, own_shares = np.array(shares, float), []
    for k, sample in enumerate(samples):
        held = _frames_that_hold(sample, k, overlap, count)
        # Where only frames of share 0 hold a row, they divide it equally.
        own_shares.append(
            np.where(held @ theta > 0, divide(theta[k], held @ theta), 1 / held.sum(axis=1))
        )
    members = end_to_end([f"sample {k + 1}" for k in range(count)], samples, own_shares)
    listed = ", ".join(f"{x:.3g}" for x in shares)
    how = f"with the shares {listed} where they overlap (Hartley 1962)"
    how = "which do not overlap" if overlap == "none" else how
    stage = Joined(
        call="union", members=members, in_words=f"The samples of {count} frames were joined, {how}."
    )
    table = stacked([own.record.table for own in samples])
    number = Column(owners(np.array([len(own.record) for own in samples])) + 1)
    table = table.with_columns({free_name("sample", table.names): number})
    warn_of_seeds(samples, ())
    return joined_lineage(stage, table)


def _frames_that_hold(sample: Lineage, own: int, overlap: Any, count: int) -> Floats:
    """1 where a frame holds a row of sample number `own`, with one column a frame."""
    table = sample.record.table
    if isinstance(overlap, str):
        return np.tile(np.ones(count) if overlap == "all" else np.eye(count)[own], (len(table), 1))
    held = np.ones((len(table), count))
    for k, name in enumerate(overlap):
        if k != own or name in table:
            held[:, k] = np.where(sample.weights != 0, table[name].flags(name), 1.0)
    if np.isnan(held).any():
        where = table.describe(np.flatnonzero(np.isnan(held).any(axis=1)), ())
        raise DesignError(f"in sample {own + 1}, a frame's flag is missing ({where}). Fill it in.")
    if not held[:, own].all():
        where = table.describe(np.flatnonzero(held[:, own] == 0), ())
        which = (
            "no frame holds them"
            if not held.any(axis=1).all()
            else "its own frame does not hold them"
        )
        raise DesignError(
            f"sample {own + 1} has rows whose flags say that {which} ({where}). Set "
            f"{overlap[own]!r} for every row that was drawn from that frame, and list the flags in "
            "the order of the samples."
        )
    return held
