"""How the checks of a step and of a statistic judge numerical derivatives.

A score predicts how an estimate moves when some rows count for more and others for less. Half the
difference between a move d and its opposite is the numerical derivative D(d), with no error of the
second order. The moves are about as large as sampling's own, which smooths over a quantile's jumps.

What is left of the curvature and the jumps shows in D(a + b) - D(a) - D(b), whatever the score is.
That is the roughness, and it sets how closely a right score can be expected to agree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .findings import NotProvedError, require

_LARGE_SAMPLE = 0.01  # the share by which a score may be off, for terms of order 1 / n
_JUMPS = 0.03  # a roughness above this is from jumps, whose score needs an estimated density
_DENSITY = 0.06  # the bias allowed to that estimate
_ERRORS = 4.0  # standard errors
SAMPLES, _IF_SMOOTH = 20, 6  # at which the derivatives are taken


class Surroundings(NamedTuple):
    """Some estimates near one sample. A move has -1, 0 or 1 for each of its `units`."""

    units: int
    after: Callable[[Floats], Floats]  # the estimates after a move
    predicted: Callable[[Floats], Floats]  # their change, by the scores
    negligible: Floats | float = 0.0  # a change too small to measure an error against


def require_derivatives(
    samples: Iterable[Surroundings], names: Sequence[str], hint: str, tied: bool
) -> float:
    """Fail unless the scores predict each named estimate's moves. Give the share of error allowed.

    With `tied`, the samples repeat the same few values, so their roughness does not average out.
    """
    rng, numerical, predicted, defects, floors = np.random.default_rng(7), [], [], [], []
    for near in samples:
        whole = rng.choice([-1.0, 1.0], near.units)
        half = whole * (rng.random(near.units) < 0.5)
        moves = whole, half, whole - half
        found = [(near.after(move) - near.after(-move)) / 2 for move in moves]
        numerical += found
        predicted += [near.predicted(move) for move in moves]
        defects.append(found[0] - found[1] - found[2])
        floors.append(near.negligible + 0 * found[0])
        size = np.maximum(np.maximum(_rms(np.array(numerical)), _rms(np.array(floors))), 1e-300)
        roughness = _rms(np.array(defects)) / size
        if len(defects) == _IF_SMOOTH and (roughness < _JUMPS / 2).all():
            break
    true, claimed = np.array(numerical), np.array(predicted)
    require(np.isfinite(true).all(), "an estimate is not finite. Give columns that suit it.")
    require(np.isfinite(claimed).all(), "a score is not finite. Look for a division by zero.")
    slack = _LARGE_SAMPLE + _DENSITY * (roughness > _JUMPS) + tied * roughness

    # Jumps scatter the moves about a right prediction. They do not make it too large or too small
    # on average, so that has a closer test.
    scatter = _rms(claimed - true) / size
    along = claimed / np.maximum(_rms(claimed), size / 9)
    excess = ((claimed - true) / size * along).mean(axis=0)
    rest = ((claimed - true) / size - excess * along) * along
    spread = rest.reshape(len(defects), 3, -1).mean(axis=1).std(axis=0, ddof=1)  # between samples
    allowed = slack + 2.5 * roughness
    allowed_excess = slack + roughness**2 + _ERRORS * spread / np.sqrt(len(defects))
    for k, name in enumerate(names):
        require(
            scatter[k] <= allowed[k] and abs(excess[k]) <= allowed_excess[k],
            f"the scores of {name} miss its numerical derivative by {percent(scatter[k])}, and are "
            f"{_rms(claimed)[k] / size[k]:.3g} times its size. {hint}",
        )
    if allowed.min() > 1:
        raise NotProvedError(f"{names[0]} jumps too much to have a derivative")
    return float(np.minimum(allowed, allowed_excess).max())


def require_same(found: object, wanted: object, problem: str) -> None:
    """Fail unless two arrays of numbers or labels agree, to rounding. Gaps agree with gaps."""
    require(are_same(found, wanted), problem)


def are_same(found: object, wanted: object) -> bool:
    a, b = np.asarray(found), np.asarray(wanted)
    if a.shape != b.shape or not {a.dtype.kind, b.dtype.kind} <= set("biuf"):
        return bool(a.tolist() == b.tolist())
    scale = np.abs(b[np.isfinite(b)].astype(float)).max(initial=0)
    return bool(np.allclose(a, b, rtol=1e-6, atol=1e-9 * scale, equal_nan=True))


def percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.1 else 1}f}%"


def _rms(values: Floats) -> Floats:
    return np.asarray(np.sqrt((values**2).mean(axis=0)))
