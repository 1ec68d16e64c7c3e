"""Integer codes and segment arithmetic: how every cell is handled at once.

Items, such as rows, are put in groups, such as cells, in one of two ways. Codes give each item its
group's number. Segments lay the groups end to end, and give only their counts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# These names tell a reader what an array holds. To a type checker they are all the same.
Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[Any]

# Two numbers that agree this closely differ by rounding alone.
ROUNDING = 1e-10
_BLOCK = 32_768  # items, whose temporary arrays stay in cache


class Codes(NamedTuple):
    """A group number in `range(size)` for each item. Some numbers may be unused."""

    codes: Ints
    size: int


def blocks(length: int) -> Iterator[slice]:
    """Cut `range(length)` into slices short enough for temporary arrays to stay in cache."""
    return (slice(start, start + _BLOCK) for start in range(0, length, _BLOCK))


def sums(codes: Ints, values: Array, size: int) -> Floats:
    """The total of some values in each group.

    Parameters
    ----------
    codes : ndarray of int
        Each item's group, from 0.
    values : ndarray
        One an item.
    size : int
        The number of groups.

    Returns
    -------
    ndarray
        One a group.

    Examples
    --------
    >>> sums(np.array([0, 0, 2]), np.array([1, 2, 5]), 3)
    array([3., 0., 5.])
    """
    if size == 1:
        return np.array([values.sum(dtype=float)])
    return np.bincount(codes, values, size).astype(float, copy=False)


def quick_sums(codes: Ints, values: Floats, size: int) -> Floats:
    """The same as `sums`, quicker on sorted codes, but with different rounding.

    A draw must not use it, or a seed could give another sample.
    """
    counts = run_lengths(codes, size)
    if counts is None or not counts.all():
        return sums(codes, values, size)
    return np.add.reduceat(values, starts_of(counts), dtype=float)


def tally(codes: Ints, size: int) -> Ints:
    """The number of items in each group.

    Parameters
    ----------
    codes : ndarray of int
        Each item's group, from 0.
    size : int
        The number of groups.

    Returns
    -------
    ndarray of int
        One a group.

    Examples
    --------
    >>> tally(np.array([0, 0, 2]), 3)
    array([2, 0, 1])
    """
    counts = run_lengths(codes, size)
    return np.bincount(codes, minlength=size) if counts is None else counts


def run_lengths(codes: Ints, size: int) -> Ints | None:
    """Each group's count, if the codes are sorted into long runs; otherwise None.

    `np.bincount` is slow on such runs, and a search for their ends is quick.
    """
    if len(codes) < max(16 * size, 4_096) or codes.dtype.kind != "i":
        return None
    if codes[0] < 0 or codes[-1] >= size:
        return None
    for part in (codes[:: len(codes) // 16], codes):
        if np.count_nonzero(part[1:] < part[:-1]):
            return None
    ends = codes.searchsorted(np.arange(size + 1, dtype=np.intp))
    return ends[1:] - ends[:-1]


def starts_of(counts: Ints) -> Ints:
    """Where each segment begins, when segments lie end to end.

    Parameters
    ----------
    counts : ndarray of int
        The length of each segment.

    Returns
    -------
    ndarray of int
        One a segment.

    Examples
    --------
    >>> starts_of(np.array([2, 3, 1]))
    array([0, 2, 5])
    """
    return np.asarray(np.asarray(counts).cumsum() - counts)


def owners(counts: Ints) -> Ints:
    """The segment of each item, when segments lie end to end.

    Parameters
    ----------
    counts : ndarray of int
        The length of each segment.

    Returns
    -------
    ndarray of int
        One an item.

    Examples
    --------
    >>> owners(np.array([2, 3, 1]))
    array([0, 0, 1, 1, 1, 2])
    """
    return np.arange(len(counts)).repeat(counts)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """Several runs of consecutive numbers, end to end.

    Parameters
    ----------
    starts : ndarray of int
        The first number of each run.
    counts : ndarray of int
        Its length.

    Returns
    -------
    ndarray of int
        `range(start, start + count)` for each in turn.

    Examples
    --------
    >>> ranges(np.array([10, 20]), np.array([2, 3]))
    array([10, 11, 20, 21, 22])
    """
    out: Ints = np.repeat(starts - starts_of(counts), counts)
    out += np.arange(len(out))
    return out


def running(values: Floats, counts: Ints) -> Floats:
    """Cumulative sums that restart with each segment.

    Parameters
    ----------
    values : ndarray
        One an item, segment after segment.
    counts : ndarray of int
        The length of each segment.

    Returns
    -------
    ndarray
        One an item.

    Examples
    --------
    >>> running(np.array([1, 2, 3, 4]), np.array([2, 2]))
    array([1., 3., 3., 7.])
    """
    total: Floats = np.cumsum(values, dtype=float)
    if len(counts) == 1:
        return total
    before = np.concatenate([[0.0], total])[starts_of(counts)]
    total -= np.repeat(before, counts)
    return total


def firsts(codes: Ints, size: int) -> Ints:
    """The position of each group's first item; `len(codes)` for an empty group."""
    if (counts := run_lengths(codes, size)) is not None:
        return np.where(counts > 0, starts_of(counts), len(codes))
    first = np.full(size, len(codes))
    head = max(32 * size, _BLOCK)  # which as a rule has an item of every group
    for start, stop in ((0, head), (head, len(codes))):
        np.minimum.at(first, codes[start:stop], np.arange(start, min(stop, len(codes))))
        if head >= len(codes) or first.max(initial=0) < len(codes):
            break
    return first


def spread(codes: Ints, values: Array, size: int) -> Array:
    """For each group, the value of one of its items, or zero if it has none.

    It is for values that are the same throughout a group, or for groups of one item.
    """
    out = np.zeros(size, values.dtype)
    out[codes] = values
    return out


def shared(codes: Ints, values: Array, size: int) -> Array | None:
    """For each group, the value that all its items share; None if any group has two."""
    if len(codes) <= _BLOCK:
        out = spread(codes, values, size)
        return None if np.count_nonzero(out.take(codes) != values) else out
    if values.dtype.kind in "biuf" and (counts := run_lengths(codes, size)) is not None:
        starts = starts_of(counts)[counts > 0]
        changes, first = values[1:] != values[:-1], values[starts]
        changes[starts[1:] - 1] = False
        differ = changes.any() or np.isnan(first).any()
        return None if differ else spread(codes[starts], first, size)
    if values[0] == values[-1] == values[len(values) // 2] and (values == values[0]).all():
        out = np.zeros(size, values.dtype)
        out[distinct(codes, size)] = values[0]
        return out
    complete = len(codes) < 12 * size  # then many items are the first of their group
    out = spread(codes, values, size) if complete else np.zeros(size, values.dtype)
    seen = np.zeros(size, bool)
    for block in blocks(len(codes)):
        at, ours = codes[block], values[block]
        if not complete:
            new = ~seen.take(at) if block.start else slice(None)
            out[at[new]], seen[at[new]] = ours[new], True
            complete = size < 20 * len(at) and bool(seen.all())
        if np.count_nonzero(out.take(at) != ours):
            return None
    return out


def varies(groups: Codes, values: Array) -> Flags:
    """For each group, whether its items have more than one value."""
    codes, size = groups
    return tally(codes[spread(codes, values, size).take(codes) != values], size) > 0


def stable_order(codes: Ints, size: int) -> Ints:
    """Sort items by group, keeping their order within each.

    Parameters
    ----------
    codes : ndarray of int
        Each item's group, from 0.
    size : int
        The number of groups.

    Returns
    -------
    ndarray of int
        The items' numbers, in sorted order.

    Examples
    --------
    >>> stable_order(np.array([1, 0, 1, 0]), 2)
    array([1, 3, 0, 2])
    """
    if run_lengths(codes, size) is not None:
        return np.arange(len(codes))
    if size <= 256:  # one pass of a radix sort
        return np.argsort(codes.astype(np.uint8), kind="stable")
    bits = len(codes).bit_length()
    if size.bit_length() + bits > 62:
        return np.argsort(codes, kind="stable")
    # Sorting values is several times faster than argsort, so the position rides along.
    packed: Ints = codes.astype(np.uint32 if size.bit_length() + bits <= 32 else np.int64)
    packed <<= bits
    packed |= np.arange(len(codes), dtype=packed.dtype)
    packed.sort()
    packed &= (1 << bits) - 1
    return packed.astype(np.intp, copy=False)


def sorted_with_order(values: Floats) -> tuple[Ints, Floats]:
    """The order that sorts finite numbers, and the sorted numbers."""
    # As above, the position rides along: in the last bits, whose few ties are then put right.
    last_bits = (1 << len(values).bit_length()) - 1
    order = np.subtract(values, values.min(initial=np.inf), dtype=float).view(np.int64)
    order &= ~last_bits
    order |= np.arange(len(values))
    order.sort()
    order &= last_bits
    ordered = values.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        mended = np.argsort(ordered, kind="stable")
        order, ordered = order.take(mended), ordered.take(mended)
    return order, ordered


def members(codes: Ints, size: int, wanted: Ints) -> tuple[Ints, Ints]:
    """List the items of each `wanted` group in turn. Give that list, and each one's count.

    A group may be wanted more than once.
    """
    needed = np.zeros(size, bool)
    needed[wanted] = True
    items = np.flatnonzero(needed.take(codes))
    counts = tally(codes[items], size)
    items = items[stable_order(codes[items], size)]
    return items[ranges(starts_of(counts)[wanted], counts[wanted])], counts[wanted]


def _is_dense(codes: Ints, size: int) -> bool:
    """Whether a table of all the groups is quicker than a sort."""
    return size <= 8 * len(codes) + 1024


def distinct(codes: Ints, size: int) -> Ints:
    """The groups that occur, in increasing order."""
    if not _is_dense(codes, size):
        ordered = codes.astype(np.int32 if size < 2**31 else np.intp)  # for a quicker sort
        ordered.sort()
        new = np.ones(len(ordered), bool)
        new[1:] = ordered[1:] != ordered[:-1]
        return ordered[new].astype(np.intp, copy=False)
    seen = np.zeros(size, bool)
    start = max(4 * size, 1024)
    seen[codes[:start]] = True
    if start < len(codes) and np.count_nonzero(seen) < size:  # unless sorted, all show up early
        if len(codes) <= _BLOCK:
            seen[codes[start:]] = True
            return seen.nonzero()[0]
        if (counts := run_lengths(codes, size)) is not None:
            return counts.nonzero()[0]
        while start < len(codes) and not seen.all():
            seen[codes[start : 2 * start]] = True
            start *= 2
    return seen.nonzero()[0]


def compact(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """Renumber the groups that occur from 0, without gaps and in the same order.

    The result is each item's new code, and each new group's old number.
    """
    if _is_dense(codes, size):
        used = distinct(codes, size)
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
    """Cross several groupings of the same `length` items, as strata with enclosing units.

    The combinations that occur are numbered without gaps, in lexical order. With no keys, all the
    items are one group.
    """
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
    """Divide, with no warning where the divisor is zero.

    Parameters
    ----------
    top : ndarray or float
        The numerators.
    bottom : ndarray
        The denominators.
    otherwise : float, default 0
        The result where `bottom` is zero.

    Returns
    -------
    ndarray
        The quotients.

    Examples
    --------
    >>> divide(1.0, np.array([2, 0]))
    array([0.5, 0. ])
    """
    out = np.empty(np.broadcast(top, bottom).shape)
    nonzero = bottom != 0
    if np.count_nonzero(nonzero) == np.size(nonzero):  # a division with no mask is quicker
        np.divide(top, bottom, out=out)
    else:
        out.fill(otherwise)
        np.divide(top, bottom, out=out, where=nonzero)
    return out


def cancel(a: Floats, b: Floats) -> Floats:
    """`a + b`, exactly zero where the two cancel up to rounding."""
    total: Floats = a + b
    b = b if np.shape(b) == total.shape else np.broadcast_to(b, total.shape)
    for block in blocks(len(total)):
        part = total[block]
        np.putmask(part, np.abs(part) <= ROUNDING * np.abs(b[block]), 0.0)
    return total


def has_nonzero(values: Floats) -> bool:
    """The same as `values.any()`, but at once if the first value shows it, as it usually does."""
    return bool(len(values) and (values[0] or values.any()))


def frozen(values: Array) -> Array:
    """A read-only view of an array, so that a caller cannot change what a sample holds."""
    view = values.view()
    view.flags.writeable = False
    return view
