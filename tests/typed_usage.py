"""What an editor must know. `.ci/run` has mypy check this file; it is never run."""

from typing import Literal, assert_type

import numpy as np

import sampling_designs as sd

frame = sd.example_frame()
design = sd.RHC(8, unit="block", size=sd.Sum("population")) >> sd.SRSWOR(5, strata=["zone"])
sample = design.draw(frame, rng=1)

assert_type(design, sd.Design)
assert_type(sample.lost({"block": [1]}).poststratify("zone", {"hills": 1.0}), sd.Sample)
assert_type(sample.total("area"), sd.Estimate)
assert_type(sample.total(np.ones(3), where="responded"), sd.Estimate)
assert_type(sample.total("area", by="zone"), sd.Estimates)
assert_type(sample.total(["area", "population"]), sd.Estimates)
assert_type(sample.mean("area", population=510).se, float)
assert_type(sample.ratio("area", "population", by=["zone", "block"])["hills", 1], sd.Estimate)
assert_type(sample.quantile("area", 0.5), sd.Estimate)
assert_type(sample.quantile("area", [0.25, 0.75]), sd.Estimates)
assert_type(sample.smooth(max, "area", "population", by="zone"), sd.Estimates)
assert_type(sample.total("area").kind, Literal["unbiased", "linearized", "approximate"])
assert_type(design.moments(frame, "area").variance, float)
assert_type(design.plan(frame, "area").optimize(sd.Cost((9, 1)), cv=0.1).design, sd.Design)
assert_type(sample.adjust("responded").trim(high=9).split(2)[0], sd.Sample)
assert_type(sample.count(), sd.Estimate)
assert_type(sample.median("area", by="zone", rule="midpoint"), sd.Estimates)
assert_type(sample.regress("area", ["zone"]).odds_ratios()["intercept"].deft, float)
