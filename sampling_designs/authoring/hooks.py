"""How a plugin offers its stages."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

GROUP = "sampling_designs"


Function = TypeVar("Function", bound=Callable[..., Any])


def hookimpl(function: Function) -> Function:
    """Mark the function by which a plugin offers its classes.

    Parameters
    ----------
    function : function
        It is named `sampling_stages` or `sampling_rules`, and returns a list of classes.

    Returns
    -------
    function
        The same function.

    Examples
    --------
    >>> @sd.hookimpl
    ... def sampling_stages():
    ...     return [sd.SRSWOR]  # your own classes
    """
    import pluggy

    return pluggy.HookimplMarker(GROUP)(function)
