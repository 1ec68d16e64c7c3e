"""The variance that nonresponse is expected to add, to first order.

Rows respond independently, at the rate r of their class, and the respondents take over the class's
weight. With W a row's weight in the sample (0 if it is left out), a class of N rows adds

    (1 / r - 1) N / (N - 1) sum of E[W**2] (z - mean of z)**2

For an SRSWOR of n, the whole variance is then the textbook's: that of an SRSWOR of n r. A row that
is certain to be selected has W = 1, and so still adds its share.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Codes, Floats, divide, sums, tally
from ...selection.stage_frame import StageFrame
from .contributions import Contribution


def response_variances(
    stage_frames: Sequence[StageFrame],
    contributions: Sequence[Contribution],
    z: Floats,
    classes: Codes,
    rates: Floats,
) -> Floats:
    """What nonresponse adds in each class to the variance of the total of `z`."""
    of_rows, count = classes
    N = tally(of_rows, count)
    residuals = z - (sums(of_rows, z, count) / N)[of_rows]
    squares = sums(of_rows, _squared_weights(stage_frames, contributions) * residuals**2, count)
    return (1 / rates - 1) * divide(N * squares, N - 1.0)


def _squared_weights(
    stage_frames: Sequence[StageFrame], contributions: Sequence[Contribution]
) -> Floats:
    """E[W**2] for each row, from the last stage back to the first.

    All the hits of a row respond together. So n independent draws add their n (n - 1) pairs, each
    with an expected product of weights of 1 / n**2.
    """
    squared = np.ones(len(stage_frames[0].record))
    for frame, own in zip(stage_frames[::-1], contributions[::-1], strict=True):
        squared = squared * own.squared_weight
        if frame.stage.replace and frame.stage.hits_are_multinomial and own.n is not None:
            squared += np.where(own.cell < 0, 0, 1 - 1 / own.n[own.cell])
    return squared
