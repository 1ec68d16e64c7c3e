"""A budget for draws. It counts calls of `rng`, so that no verdict depends on the clock."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

CALLS = 50_000  # for all the draws that one check makes of a slow cell


class OverBudget(BaseException):
    """No `Exception`, so that a stage which retries on errors cannot swallow it."""


class Metered(np.random.Generator):
    """The stream of `default_rng(seed)`, which raises `OverBudget` after so many calls."""

    def __init__(self, seed: int, calls: int = CALLS) -> None:
        super().__init__(np.random.PCG64(seed))
        self.left, self.plain = calls, np.random.Generator(self.bit_generator)


def _counted(name: str) -> Callable[..., Any]:
    def method(rng: Metered, *arguments: Any, **keywords: Any) -> Any:
        rng.left -= 1
        if rng.left < 0:
            raise OverBudget
        return getattr(rng.plain, name)(*arguments, **keywords)

    return method


for _name, _member in vars(np.random.Generator).items():
    if callable(_member) and not _name.startswith("_"):
        setattr(Metered, _name, _counted(_name))
