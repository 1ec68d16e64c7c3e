import pytest
from cases.r_models import replicate_file
from support import real

import sampling_designs as sd


@pytest.fixture(scope="module")
def samples(api):
    clusters = sd.UltimateCluster(unit="dnum", weight="pw").observe(real("apiclus1"))
    file = clusters.replicate_weights("jackknife").to_dict()
    del file["replicate_scale"], file["replicate_df"]
    jackknife = sd.Replicated(weight="pw", replicates="rep_", method="jackknife").observe(file)
    return api | {"jackknife": jackknife, "fay": replicate_file(method="brr", fay=0.5)}
