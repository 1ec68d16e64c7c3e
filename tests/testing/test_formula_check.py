"""A wrong printed formula fails `check_stage`. test_conformance.py shows that right ones pass."""

import attrs
import numpy as np
import pytest
from sampling_designs_midzuno import Midzuno

import sampling_designs as sd
from sampling_designs.authoring import Formulas, Quantity, sum_over, symbols
from sampling_designs.protocol.formulas import formulas_of, stated
from sampling_designs.testing import StageCheckError, stage_checks

FIELDS = ["weight", "same_unit", "two_units", "estimator", "variance", "squared_weight"]


def check_formulas(stage):
    checks = [check for check in stage_checks(stage) if check.name.endswith(": formulas")]
    assert checks
    for check in checks:
        check()


def misprinted(kind, field, change):
    @attrs.frozen
    class Misprinted(kind):
        def formulas(self):
            right = kind.formulas(self)
            return attrs.evolve(right, **{field: change(getattr(right, field))})

    return Misprinted


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("kind", [sd.RHC, sd.PPSWR, sd.Sampford])
def test_a_small_error_in_any_formula_is_caught(kind, field):
    with pytest.raises(StageCheckError, match=f"its formula for {field}"):
        check_formulas(misprinted(kind, field, lambda right: right * 1.001 + 1e-3)(2, size="x"))


def test_a_formula_that_is_right_only_for_two_units_is_caught():
    stage = misprinted(sd.SRSWOR, "two_units", lambda _: 2 - symbols.n / symbols.N)(2)
    with pytest.raises(StageCheckError, match="two_units, 2 - n/N"):
        check_formulas(stage)


def test_a_true_variance_cannot_use_what_only_a_sample_knows():
    known = Quantity("Q", "", lambda _, picks: np.ones(len(picks.units)), of="selected")
    stage = misprinted(sd.SRSWOR, "variance", lambda _: sum_over("cell", known))(2)
    with pytest.raises(StageCheckError, match="only for selected units"):
        check_formulas(stage)


def test_a_subclass_that_weighs_otherwise_does_not_inherit_formulas():
    @attrs.frozen
    class Renamed(sd.RHC):
        route: str = "north"

    @attrs.frozen
    class Reweighed(sd.RHC):
        def weigh(self, cells, picks):
            return sd.RHC.weigh(self, cells, picks)

    assert list(stated(formulas_of(Renamed(2, size="x")))) == FIELDS
    assert formulas_of(Reweighed(2, size="x")) == Formulas()


def test_a_plugin_with_joint_probabilities_gets_the_general_formulas():
    assert list(stated(formulas_of(Midzuno(2, size="x")))) == FIELDS


@pytest.mark.parametrize("member", ["y ~ x", lambda self: ["y ~ x"]])
def test_an_older_plugin_may_mean_something_else_by_the_name(member):
    older = attrs.frozen(type("Older", (sd.SRSWOR,), {"formulas": member}))
    assert "general form" in str(older(2).explain())
