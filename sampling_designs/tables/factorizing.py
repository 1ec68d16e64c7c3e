"""Codes for a long column of text, from a hash of each row.

The dataframe libraries' own hash tables are slow when there are many labels. Here a table of slots
finds each row's first twin, for all rows at once. The text is then compared, so a collision of
hashes can never join two labels: it only sends the column back to its library.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, Ints, blocks
from .writers import optional

LONG = 50_000  # rows, from which this pays
_PROBE = 16_384  # rows, which show every label of a column that has few
_FEW = 4_000  # labels
_ODD = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it mixes low bits into high ones
_WORDS = 4  # of eight bytes, in the longest text that is hashed here


def numbered(hashes: Array) -> tuple[Ints, Ints]:
    """Each row's code, in order of first appearance, and the first row of each code."""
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


def _runs(text: Any, differs: Callable[[Any], Array]) -> tuple[Ints, Ints] | None:
    """Where each run of equal labels starts, and its length; None unless they are as if sorted."""
    if 2 * np.count_nonzero(differs(text[:_PROBE])) > _PROBE:
        return None
    starts = np.append(0, np.flatnonzero(differs(text)) + 1)
    return (starts, np.diff(starts, append=len(text))) if 2 * len(starts) < len(text) else None


def of_polars(text: Any) -> tuple[Ints, list[Any]] | None:
    """Each row's code and the labels, for a polars String series with no null."""
    if runs := _runs(text, lambda own: (own[1:] != own[:-1]).to_numpy()):
        found = of_polars(text.gather(runs[0]))
        return found and (found[0].repeat(runs[1]), found[1])
    hashes, labels = text.hash().to_numpy(), text[: 4 * _PROBE].unique(maintain_order=True)
    codes = _among(hashes, labels.hash().to_numpy())
    if codes is not None and (labels.gather(codes) == text).all():
        return codes.astype(np.intp), labels.to_list()
    codes, first = numbered(hashes)
    labels = text.gather(first)
    return (codes, labels.to_list()) if (labels.gather(codes) == text).all() else None


def _among(hashes: Array, known: Array) -> Array | None:
    """Each hash's place among a few known ones, by some of its bits. Any other gets any place."""
    bits = min(2 * len(known).bit_length() + 1, 22)
    for shift in range(0, 64 - bits, 7) if len(known) <= _FEW else ():
        mask, by = np.uint64(2**bits - 1), np.uint64(shift)
        place, codes = np.zeros(2**bits, np.uint16), np.empty(len(hashes), np.uint32)
        place[slots := (known >> by & mask).view(np.int64)] = np.arange(len(known))
        if np.array_equal(place[slots], np.arange(len(known))):
            for block in blocks(len(hashes)):
                codes[block] = place.take((hashes[block] >> by & mask).view(np.int64))
            return codes
    return None


def of_arrow(text: Any) -> tuple[Ints, list[Any]] | None:
    """The same for a chunked Arrow array."""
    compute = optional("pyarrow.compute", "pyarrow")
    width = {"string": np.int32, "large_string": np.int64}.get(str(text.type))
    if width is None or text.null_count:
        return None
    if runs := _runs(text, lambda own: compute.not_equal(own[1:], own[:-1]).to_numpy()):
        found = of_arrow(text.take(runs[0]))
        return found and (found[0].repeat(runs[1]), found[1])
    text = text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()
    if len(text[:_PROBE].unique()) <= _FEW:  # its own table then stays in cache
        coded = text.dictionary_encode()
        labels = coded.dictionary.to_numpy(zero_copy_only=False).tolist()
        return coded.indices.to_numpy().astype(np.intp), labels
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
