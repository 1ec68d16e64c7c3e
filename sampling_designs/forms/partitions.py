"""Groupings of a sample's rows, and how they nest and cross."""

from __future__ import annotations

import copy
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, Codes, Ints, combine, compact, shared, spread

# A new partition is compared with this many known ones; past them, only equal ones are sought.
_SEARCHED = 48


class Partition:
    """A grouping of the rows, such as into clusters or strata, with no empty group.

    It is held as a map from the groups of a `finer` partition to its own, so that a coarse one
    costs little. The finest, in which each row is a group, has none. `size` is the number of
    groups.
    """

    def __init__(self, size: int, finer: Partition | None = None, codes: Ints | None = None):
        self.size, self.finer = size, finer
        self._maps: WeakKeyDictionary[Partition, Ints | None] = WeakKeyDictionary()
        if finer is not None:
            self._maps[finer] = codes

    def built_on(self, other: Partition) -> bool:
        """Whether our chain of finer partitions passes through `other`."""
        return self is other or (self.finer is not None and self.finer.built_on(other))

    def contains(self, other: Partition) -> bool:
        """Whether each group of `other` lies inside one of ours."""
        if other.size < self.size:
            return False
        return self.size <= 1 or self.built_on(other) or self._map(other) is not None

    def over(self, finer: Partition) -> Ints:
        """Our group, for each group of a partition that we contain."""
        codes = self._map(finer)
        assert codes is not None
        return codes

    def _map(self, other: Partition) -> Ints | None:
        """Our group for each group of `other`; None if one of those spans several of ours."""
        if other is self:
            return np.arange(self.size)
        if self.size == 1:
            return np.zeros(other.size, np.intp)
        if other in self._maps:
            return self._maps[other]
        if self.finer is not None and self.finer.built_on(other):
            return self.over(self.finer).take(self.finer.over(other))
        base = other
        while not self.built_on(base):
            assert base.finer is not None
            base = base.finer
        theirs, ours = other.over(base), self.over(base)
        self._maps[other] = (
            np.arange(self.size) if theirs is ours else shared(theirs, ours, other.size)
        )
        return self._maps[other]

    @cached_property
    def a_row(self) -> Ints:
        """One row from each group."""
        if self.finer is None:
            return np.arange(self.size)
        return spread(self.over(self.finer), self.finer.a_row, self.size)

    def lift(self, values: Array, finer: Partition) -> Array:
        """A value for each of our groups, repeated for the groups of `finer`."""
        if finer is self:
            return values
        if self.finer is not None and finer not in self._maps and self.finer.built_on(finer):
            return self.finer.lift(values.take(self.over(self.finer)), finer)
        return values.take(self.over(finer))


class Lattice:
    """All the partitions of one set of rows, and their intersections.

    Equal partitions are one object, however they were made, so that terms on them can be merged.
    `rows` is the finest.
    """

    def __init__(self, rows: int) -> None:
        self.rows = Partition(rows)
        self._known = [self.rows]
        self._twins: dict[tuple[int, int], Partition] = {}
        self._meets: dict[frozenset[Partition], Partition] = {}

    def fork(self) -> Lattice:
        """A copy for short-lived partitions, such as domains, so that this one stays small."""
        fork = copy.copy(self)
        fork._known, fork._meets = list(self._known), dict(self._meets)
        fork._twins = dict(self._twins)
        return fork

    def add(self, groups: Codes, base: Partition | None = None) -> tuple[Partition, Ints]:
        """Find or make the partition that `groups` gives, with a code for each group of `base`.

        `base` defaults to the rows. Empty groups are dropped and the rest may be numbered afresh,
        so the result comes with the code that each of its groups had in `groups`.
        """
        base = base or self.rows
        if groups.size >= base.size and (groups.codes[1:] > groups.codes[:-1]).all():
            return base, groups.codes  # each is alone in its group, seen without renumbering
        codes, used = compact(*groups)
        if len(used) == base.size:
            return base, groups.codes
        new = Partition(len(used), base, codes)
        if len(self._known) > _SEARCHED:
            twin = self._twins.setdefault(self._fingerprint(new), new)
            if twin is not new and new.contains(twin):
                return twin, used[new.over(twin)]
        for other in sorted(self._known[:_SEARCHED], key=lambda known: known.size):
            if other is base or other.size > base.size:
                break
            if new.contains(other):
                if other.size == new.size:
                    return other, used[new.over(other)]
                new.finer = other
                new._maps[other] = new.over(other)
                break
        self._known.append(new)
        return new, used

    def _fingerprint(self, partition: Partition) -> tuple[int, int]:
        """A hash that is the same for equal partitions, however their groups are numbered."""
        keys = np.zeros(partition.size, np.uint64)
        np.add.at(keys, partition.over(self.rows), self._row_keys)
        return partition.size, int((keys * keys).sum())

    @cached_property
    def _row_keys(self) -> Array:
        return np.random.default_rng(0).integers(2**64, size=self.rows.size, dtype=np.uint64)

    def meet(self, a: Partition, b: Partition) -> Partition:
        """The partition whose groups are the intersections of those of `a` and `b`."""
        if a.contains(b):
            return b
        if b.contains(a):
            return a
        key = frozenset((a, b))
        if key not in self._meets:
            base = a
            while not b.built_on(base):
                assert base.finer is not None
                base = base.finer
            keys = [Codes(a.over(base), a.size), Codes(b.over(base), b.size)]
            self._meets[key] = self.add(combine(keys, base.size), base)[0]
        return self._meets[key]
