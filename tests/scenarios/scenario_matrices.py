"""The matrices that are written out for study, against the estimates and the enumeration."""

import numpy as np
from scenario_case import agreement, require, survey_agreement, unless_refused
from scenario_questions import VARIANCES
from support import enumerated_joint


@survey_agreement(share=0.2)
def the_matrix_gives_the_variance(case):
    choose, sample = case.chooser("matrix"), case.survey.sample
    lonely = choose.pick([None, "collapse", "center", "average", "certainty"], [2, 1, 1, 1, 1])
    sample, y = sample.using(lonely=lonely), sample["y"]
    for kind in VARIANCES:
        variance, V = sample.total("y", variance=kind).variance, sample.variance_matrix(kind)
        require(
            case.same(y @ V @ y, variance, 2), f"another variance ({kind})", y @ V @ y, variance
        )
    return True


@agreement
def joint_probabilities_are_the_enumerated_ones(case):
    stated = unless_refused(case.design.joint_probabilities, case.frame)
    if stated is None or case.every is None:
        return False
    counted = enumerated_joint(case.design, case.frame)
    require(np.allclose(stated, counted, 1e-8, 1e-10), "others", abs(stated - counted).max())
    return True
