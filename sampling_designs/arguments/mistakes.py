"""Mistakes in a call itself: another package's keyword, or more than memory can hold."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from ..errors import DesignError
from ..limits import OutOfMemoryError
from .later_keywords import restore_members

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_ON_A_STAGE = {
    "strata": "stratum stratify stratify_by",
    "unit": "cluster clusters psu id ids units",
    "population": "fpc N pop_size",
    "weight": "weights wgt",
    "probability": "prob probs",
    "size": "mos sizes",
    "fraction": "frac",
}
_ON_A_CALL = {"rng": "seed random_state rstate", "missing": "na_rm dropna", "where": "subset"}
_OURS = {
    foreign: ours
    for ours, names in (_ON_A_STAGE | _ON_A_CALL).items()
    for foreign in (ours, *names.split())
}


class KeywordError(DesignError, TypeError):
    """A keyword that we spell differently, or take somewhere else."""


def refuse_foreign(name: str, function: Callable[..., Any], keywords: Iterable[str]) -> None:
    """Name our keyword, where the function would only say that it has none like this."""
    known = getattr(getattr(function, "__code__", None), "co_varnames", ())
    for keyword in (k for k in keywords if k in _OURS and k not in known):
        parameters = inspect.signature(function).parameters
        if keyword in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            continue
        ours = _OURS[keyword]
        if ours in parameters:
            remedy = f"Write {ours}=."
        elif ours == "weight":
            remedy = "To read given weights, use sd.UltimateCluster(weight=...).observe(table)."
        elif ours == "rng":
            remedy = "The seed goes to the draw: design.draw(frame, rng=1)."
        elif ours in _ON_A_STAGE and function.__name__ != "__init__":
            remedy = f"Give the stage {ours}=."
        else:
            continue
        raise KeywordError(f"{name} takes no {keyword}=. {remedy}")


class OurKeywords:
    """Does the same for a class's constructor."""

    __slots__ = ()

    if not TYPE_CHECKING:

        def __new__(cls, *arguments, **keywords):
            refuse_foreign(cls.__name__, cls.__init__, keywords)
            restore_members(cls)
            return super().__new__(cls)


def public(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a call that users make, so that both mistakes get a `DesignError` with a remedy."""

    @wraps(method)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if keywords:
            refuse_foreign(method.__name__, method, keywords)
        try:
            return method(*arguments, **keywords)
        except MemoryError as error:
            if isinstance(error, OutOfMemoryError):
                raise
        # Outside the handler, so that the traceback does not keep the large arrays alive.
        raise OutOfMemoryError(
            f"{method.__name__} ran out of memory. Do the work in smaller parts."
        )

    return guarded
