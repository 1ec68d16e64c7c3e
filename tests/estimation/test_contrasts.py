"""Covariances and contrasts, against R survey."""

import pytest
from scipy import stats
from support import close, from_r

SAMPLES = ["strat", "clus1", "clus2"]


@pytest.mark.parametrize("name", SAMPLES)
def test_covariances_and_contrasts(api, name):
    sample = api[f"api{name}"]
    means = sample.mean("api00", by="stype")
    assert means.covariance.ravel() == pytest.approx(from_r(f"{name} domain covariance"), abs=1e-8)
    assert sample.mean(["api00", "api99"]).covariance.ravel() == close(
        from_r(f"{name} variable covariance")
    )
    gap = means.difference("E", "H")
    assert (gap.value, gap.se) == close(from_r(f"{name} E - H"))
    assert gap.p_value == close(2 * stats.t.sf(abs(gap.value) / gap.se, gap.df))
    assert gap.ci(0.9) == close(stats.t.interval(0.9, gap.df, gap.value, gap.se))
