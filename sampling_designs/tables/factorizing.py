"""Codes for a long column of text, from a hash of each row.

The dataframe libraries' own hash tables are slow when there are many labels. Here a table of slots
finds each row's first twin, for all rows at once. The text is then compared, so a collision of
hashes can never join two labels: it only sends the column back to its library.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, Ints

LONG = 50_000  # rows, from which this pays
_PROBE = 16_384  # rows, which show every label of a column that has few
_ODD = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it mixes low bits into high ones
_WORDS = 4  # of eight bytes, in the longest text that is hashed here


def numbered(hashes: Array) -> tuple[Ints, Ints]:
    """Each row's code, in order of first appearance, and the first row of each code."""
    changes = hashes[1:] != hashes[:-1]
    if 2 * np.count_nonzero(changes) < len(hashes) - 1:  # sorted, so only runs need codes
        starts = np.append(0, np.flatnonzero(changes) + 1)
        codes, first = numbered(hashes.take(starts))
        return codes.repeat(np.diff(starts, append=len(hashes))), starts.take(first)
    few = len(np.unique(hashes[: _PROBE // 8])) < 0.9 * _PROBE / 8
    twin, first, missed = _first_twins(hashes, _PROBE if few else len(hashes))
    firsts, hashes = [first], hashes.take(missed)
    while len(missed):  # those whose slot another label took try again, with other bits
        hashes *= _ODD
        theirs, first, still = _first_twins(hashes, len(hashes))
        twin[missed] = missed.take(theirs)
        firsts.append(missed.take(first))
        missed, hashes = missed.take(still), hashes.take(still)
    first = np.sort(np.concatenate(firsts))
    number = np.empty(first[-1] + 1, np.intp)
    number[first] = np.arange(len(first))
    return number.take(twin), first


def _first_twins(hashes: Array, head: int) -> tuple[Ints, Ints, Ints]:
    """The earliest of the `head` rows in each row's slot.

    With that come the rows that hold a slot, and those whose slot holds another hash.
    """
    head = min(head, len(hashes))
    bits = max(head.bit_length() + (head <= _PROBE), 8)
    slot = (hashes >> np.uint64(64 - bits)).view(np.int64)
    rows, holder = np.arange(head, dtype=np.int32), np.zeros(1 << bits, np.int32)
    holder[slot[:head][::-1]] = rows[::-1]
    twin = holder.take(slot).astype(np.intp)
    return twin, np.flatnonzero(twin[:head] == rows), np.flatnonzero(hashes.take(twin) != hashes)


def of_polars(text: Any) -> tuple[Ints, list[Any]] | None:
    """Each row's code and the labels, for a polars String series with no null."""
    codes, first = numbered(text.hash().to_numpy())
    labels = text.gather(first)
    return (
        (codes, labels.to_list())
        if (labels.gather(codes.astype(np.uint32)) == text).all()
        else None
    )


def of_arrow(text: Any) -> tuple[Ints, list[Any]] | None:
    """The same for a chunked Arrow array; None unless it holds short text of many labels."""
    width = {"string": np.int32, "large_string": np.int64}.get(str(text.type))
    if width is None or text.null_count or len(text[:_PROBE].unique()) < _PROBE // 16:
        return None
    text = text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()
    offsets = np.frombuffer(text.buffers()[1], width)[text.offset :][: len(text) + 1]
    starts, lengths = offsets[:-1], np.diff(offsets)
    if (longest := int(lengths.max())) > 8 * _WORDS:
        return None
    data = np.frombuffer(text.buffers()[2], np.uint8)[: offsets[-1]]
    data = np.append(data, np.zeros(8 * _WORDS + 8, np.uint8))
    at_each_byte = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    masks = np.array([256**k - 1 for k in range(9)], np.uint64)
    words = [
        at_each_byte[starts + k] & masks.take((lengths - k).clip(0, 8))
        for k in range(0, longest, 8)
    ]
    hashes = lengths.astype(np.uint64) << np.uint64(56)
    for k, word in enumerate(words):
        hashes ^= word ^ (hashes >> np.uint64(32)) if k else word
        hashes *= _ODD
    codes, first = numbered(hashes)
    # Up to seven bytes and their length fit in one word, whose hash is then one to one.
    parts = [] if longest < 8 else [lengths, *words]
    if not all(np.array_equal(own.take(first).take(codes), own) for own in parts):
        return None
    return codes, text.take(first).to_numpy(zero_copy_only=False).tolist()
