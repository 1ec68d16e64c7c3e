"""A small two-stage sample, as it comes from the field."""

import sampling_designs as sd

TWO_STAGE = {"psu": [1, 1, 2, 2, 3, 3], "M": [4, 4, 5, 5, 2, 2], "y": [1.0, 4, 2, 8, 5, 7]}


def two_stage(table=TWO_STAGE, n=None):
    return (sd.SRSWOR(n, unit="psu", population=10) >> sd.SRSWOR(population="M")).observe(table)
