"""Integer codes and segment arithmetic: how every cell is handled at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[Any]

# Two numbers that agree this closely differ by rounding alone.
ROUNDING = 1e-10


class Codes(NamedTuple):
    """A group number in `range(size)` for each item. Some numbers may be unused."""

    codes: Ints
    size: int


def blocks(length: int) -> Iterator[slice]:
    """Stretches short enough that temporary arrays stay in the processor's cache."""
    return (slice(start, start + 32_768) for start in range(0, length, 32_768))


def sums(codes: Ints, values: Array, size: int) -> Floats:
    """The total of `values` in each group."""
    if size == 1:
        return np.array([values.sum(dtype=float)])
    return np.bincount(codes, values, size).astype(float, copy=False)


def tally(codes: Ints, size: int) -> Ints:
    """The number of items in each group."""
    return np.bincount(codes, minlength=size)


def starts_of(counts: Ints) -> Ints:
    """Where each segment begins, for consecutive segments of these lengths."""
    return np.asarray(np.cumsum(counts) - counts)


def owners(counts: Ints) -> Ints:
    """The segment of each item, for consecutive segments of these lengths."""
    return np.repeat(np.arange(len(counts)), counts)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`range(start, start + count)` for each pair, end to end."""
    out: Ints = np.repeat(starts - starts_of(counts), counts)
    out += np.arange(len(out))
    return out


def running(values: Floats, counts: Ints) -> Floats:
    """Cumulative sums that restart with each segment."""
    total: Floats = np.cumsum(values, dtype=float)
    before = np.concatenate([[0.0], total])[starts_of(counts)]
    total -= np.repeat(before, counts)
    return total


def firsts(codes: Ints, size: int) -> Ints:
    """The first item of each group; `len(codes)` for an empty one."""
    first = np.full(size, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first


def spread(codes: Ints, values: Array, size: int) -> Array:
    """One of each group's values."""
    out = np.zeros(size, values.dtype)
    out[codes] = values
    return out


def shared(codes: Ints, values: Array, size: int) -> Array | None:
    """The value that all of a group's items share, or None if some group has two."""
    out, seen = np.zeros(size, values.dtype), np.zeros(size, bool)
    complete = False
    for block in blocks(len(codes)):
        at, ours = codes[block], values[block]
        if not complete:
            new = ~seen.take(at)
            out[at[new]], seen[at[new]] = ours[new], True
            complete = size < 20 * len(at) and bool(seen.all())
        if not np.array_equal(out.take(at), ours):
            return None
    return out


def stable_order(codes: Ints, size: int) -> Ints:
    """Sort items by group, keeping their order within it."""
    if size <= 256:  # one pass of a radix sort
        return np.argsort(codes.astype(np.uint8), kind="stable")
    bits = len(codes).bit_length()
    if size.bit_length() + bits > 62:
        return np.argsort(codes, kind="stable")
    # Sorting values is several times faster than argsort, so the position rides along.
    packed = codes.astype(np.int64) << bits
    packed |= np.arange(len(codes))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def members(codes: Ints, size: int, wanted: Ints) -> tuple[Ints, Ints]:
    """The items of each wanted group, end to end, and how many each has."""
    needed = np.zeros(size, bool)
    needed[wanted] = True
    items = np.flatnonzero(needed.take(codes))
    counts = tally(codes[items], size)
    items = items[stable_order(codes[items], size)]
    return items[ranges(starts_of(counts)[wanted], counts[wanted])], counts[wanted]


def compact(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """Renumber without gaps. Also returns each group's old number, in increasing order."""
    if size <= 8 * len(codes) + 1024:
        seen = np.zeros(size, bool)
        start, end = 0, 4 * size
        while start < len(codes) and not seen.all():  # usually all show up early
            seen[codes[start:end]] = True
            start, end = end, 2 * end
        used = np.flatnonzero(seen)
        if len(used) == size:
            return codes, used
        number = np.empty(size, np.int32 if size > len(codes) else np.intp)
        number[used] = np.arange(len(used))
        return number.take(codes).astype(np.intp, copy=False), used
    order = stable_order(codes, size)
    ordered = codes.take(order)
    new = np.ones(len(codes), bool)
    new[1:] = ordered[1:] != ordered[:-1]
    out = np.empty(len(codes), np.intp)
    out[order] = np.cumsum(new) - 1
    return out, ordered[new]


def combine(keys: Sequence[Codes], length: int) -> Codes:
    """Number the combinations of `keys` that occur, without gaps, in lexical order."""
    keys = [key for key in keys if key.size > 1]
    if not keys or not length:
        return Codes(np.zeros(length, np.intp), min(length, 1))
    codes, size = keys[0]
    for key in keys[1:]:
        if size * key.size >= 2**62:
            codes, used = compact(codes, size)
            size = len(used)
        codes, size = codes * key.size, size * key.size
        codes += key.codes
    codes, used = compact(codes, size)
    return Codes(codes, len(used))


def pairs_within(counts: Ints) -> tuple[Ints, Ints]:
    """Every pair i < j of items in the same segment."""
    item = np.arange(counts.sum())
    later = np.repeat(np.cumsum(counts), counts) - item - 1
    return np.repeat(item, later), ranges(item + 1, later)


def divide(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Floats:
    """`top / bottom`, with `otherwise` where `bottom` is zero."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, float)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out


def cancel(a: Floats, b: Floats) -> Floats:
    """`a + b`, exactly zero where the two cancel up to rounding."""
    total: Floats = a + b
    total[np.abs(total) <= ROUNDING * np.abs(b)] = 0.0
    return total


def frozen(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view
