"""One name for two things: a design's `joint_probabilities(frame)`, and a `CellStage`'s hook."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import update_wrapper, wraps
from typing import Any, TypeVar, cast

from ..design import Design
from ..protocol.cells import Cell, Cells

Hook = TypeVar("Hook", bound=Callable[..., Any])


class _HookOrDesigns:
    """Sends a call with a frame alone to the design's method, and any other call to the hook.

    Read from the class, it is the hook itself.
    """

    def __init__(self, hook: Any) -> None:
        self._hook, self.__func__ = hook, getattr(hook, "__func__", hook)
        update_wrapper(cast("Any", self), self.__func__)
        # attrs replaces a slotted class, and mends `super()` in whatever shows its closure.
        self.__closure__ = getattr(self.__func__, "__closure__", None)

    def __get__(self, stage: Design | None, owner: type | None = None) -> Any:
        binds = hasattr(type(self._hook), "__get__")
        hook = self._hook.__get__(stage, owner) if binds else self._hook
        if stage is None:
            return hook

        @wraps(hook)
        def either(*arguments: Any, **keywords: Any) -> Any:
            given = [*arguments, *keywords.values()]
            if len(given) == 1 and not isinstance(given[0], Cell | Cells):
                return Design.joint_probabilities(stage, *arguments, **keywords)
            return hook(*arguments, **keywords)

        return either


def also_the_designs(hook: Hook) -> Hook:
    """Let the hook's name serve for the design's method too."""
    return cast("Hook", _HookOrDesigns(hook))


def share_the_name(stage: type) -> None:
    """Do the same for the hook that a new subclass defines, or takes from a mixin."""
    hook = inspect.getattr_static(stage, "joint_probabilities")
    if not (isinstance(hook, _HookOrDesigns) or inspect.isdatadescriptor(hook)):
        cast("Any", stage).joint_probabilities = _HookOrDesigns(hook)
