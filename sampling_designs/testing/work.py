"""How much work a call does, in lines of Python and bytes. No verdict depends on the clock."""

from __future__ import annotations

import sys
import tracemalloc
from collections.abc import Callable
from itertools import repeat
from operator import length_hint
from types import FrameType
from typing import Any, NamedTuple

from .budget import OverBudget


class Work(NamedTuple):
    """The lines of Python that a call ran, and the most bytes that it held at once."""

    lines: int
    memory: int


class _Tracer:
    """Counts lines, and stops the call after the `most`. An import is let run, and is noted."""

    def __init__(self, most: int) -> None:
        # It counts without making an object, which is slow while memory is traced.
        self._most, self._left, self._line = most, repeat(True, most), self.line
        self._importing, self.imported = 0, False

    @property
    def lines(self) -> int:
        return self._most - length_hint(self._left)

    def call(self, frame: FrameType, event: str, _: object) -> Any:
        if frame.f_code.co_name == "_find_and_load":
            self._importing, self.imported = self._importing + 1, True
            return self.in_import
        return None if self._importing else self._line

    def in_import(self, frame: FrameType, event: str, _: object) -> Any:
        self._importing -= event == "return"
        return self.in_import

    def line(self, frame: FrameType, event: str, _: object) -> Any:
        if event == "line" and not next(self._left, False):
            raise OverBudget
        return self._line


def within_lines(job: Callable[[], object], most: int) -> _Tracer:
    """Do the job, or raise `OverBudget` once it has run the `most` lines of Python."""
    tracer, before = _Tracer(most), sys.gettrace()
    sys.settrace(tracer.call)
    try:
        job()
    finally:
        sys.settrace(before)
    return tracer


def measured(job: Callable[[], object], most: int) -> Work:
    """The work that the job does. It raises `OverBudget` after the `most` lines."""
    for _ in range(2):  # again if it imported something, which is no work of its own
        theirs = tracemalloc.is_tracing()
        tracemalloc.start()
        tracemalloc.reset_peak()
        held = tracemalloc.get_traced_memory()[0]
        try:
            tracer = within_lines(job, most)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            if not theirs:
                tracemalloc.stop()
        if not tracer.imported:
            break
    return Work(tracer.lines, peak - held)
