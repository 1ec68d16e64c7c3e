"""Cross-tables and their tests, against R survey."""

import numpy as np
import pytest
from cases.r_models import DESIGNS, in_r, of_test

import sampling_designs as sd


@pytest.mark.parametrize("name", DESIGNS)
def test_tables_and_domains(samples, name):
    sample = samples[name]
    assert of_test(sample.crosstab("stype", "awards").test) == in_r(f"{name} table")
    means = sample.mean("api00", by="stype")
    assert [*means.to_dict()["value"], *means.covariance.ravel()] == in_r(f"{name} means")
    assert [sample.ratio("api00", "api99").se] == in_r(f"{name} ratio")
    assert [sample.std("api00").value ** 2] == in_r(f"{name} variance")


def test_cells_fixed_by_poststratifying_have_no_test():
    sample = sd.SRSWOR(300).draw(sd.example_frame("household"), rng=1)
    counts = {("hills", True): 900, ("hills", False): 700, ("plain", True): 300}
    fixed = sample.poststratify(["zone", "responded"], counts | {("plain", False): 3000})
    assert np.isnan(fixed.crosstab("zone", "responded").test.p_value)
