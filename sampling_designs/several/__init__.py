"""Estimates that rest on several samples: waves, frames, links and estimated totals.

They are one mechanism. An estimate has a score in each sample, and each sample keeps its own
variance. Only the covariances between them are new.

    legs.py              an estimate's scores in the samples that were drawn, and their sum
    kinship.py           whether two samples come from one draw, are matched, or are independent
    one_draw.py          the covariance in the first case, and `matched.py` in the second
    across.py            the variance estimator that all this makes
    joint_replicates.py  its replicate weights
"""
