"""Whether two answers are the same, but for rounding."""

import numpy as np
from scenario_case import require


def close(a, b, noise):
    return np.isclose(a, b, 1e-6, noise, equal_nan=True)


def require_same(one, other, *details, claims=(), cautious=False):
    """Each maps a kind of variance to its figures. Claims among `claims` count as one.

    With `cautious`, the other may call its non-negative variance approximate.
    """
    for kind, ours in one.items():
        theirs = other[kind]

        def agree(ok, what, kind=kind, ours=ours, theirs=theirs):
            require(ok, f"another {what} ({kind})", ours, theirs, *details)

        if ours is None or theirs is None:
            agree(ours is theirs, "refusal")
            continue
        size = 1 + np.nan_to_num(abs(ours.value))
        agree(close(ours.value, theirs.value, 1e-9 * size), "value")
        agree(close(ours.variance, theirs.variance, 1e-11 * size**2), "variance")
        if np.isfinite(ours.variance):  # or there is no interval, and nothing is claimed
            agree(close(ours.df, theirs.df, 1e-6), "df")
            less = cautious and (kind, theirs.kind) == ("nonnegative", "approximate")
            alike = ours.kind == theirs.kind or {ours.kind, theirs.kind} <= set(claims)
            agree(alike or less, "claim")
