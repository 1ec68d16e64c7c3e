"""A small stratified frame."""

import numpy as np

FRAME = {
    "h": list("aaaabbbbbbcc"),
    "psu": [1, 1, 2, 3, 1, 2, 3, 4, 5, 6, 1, 2],
    "size": [2.0, 2, 3, 1, 5, 4, 2, 2, 3, 1, 6, 7],
    "y": list(range(12)),
}


def counts(sample, column="h"):
    return dict(
        zip(*(x.tolist() for x in np.unique(sample[column], return_counts=True)), strict=True)
    )
