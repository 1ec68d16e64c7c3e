"""Programs written for 0.1.0, and how to record what they give.

Run at a release's commit, this file writes that release's pin. Never run it to mend a test.
"""

import inspect
import json
import warnings
from pathlib import Path

import numpy as np
from released_plugins import Coin, Cube, Urn

import sampling_designs as sd
from sampling_designs import published, testing

FILES = Path(__file__).parent / "files"
PEOPLE, BLOCKS = sd.Sum("population"), {"unit": "block"}
FOUR_STEP = (
    sd.RHC(8, size=PEOPLE, **BLOCKS)
    >> sd.SRSWOR(6, **BLOCKS)
    >> sd.RHC(8, unit="village", size="population")
    >> sd.SRSWOR(5, unit="village")
)
TWO_STAGE = sd.SRSWOR(3, strata="zone", **BLOCKS) >> sd.SRSWOR(4, unit="village")


def frame():
    villages = sd.example_frame()
    rows = np.arange(len(villages["block"]))
    return villages | {"row": rows, "u": np.random.RandomState(7).random_sample(len(rows))}


DESIGNS = {
    "SRSWOR": sd.SRSWOR(12, strata="zone"),
    "SRSWOR, most": sd.SRSWOR(12, **BLOCKS) >> sd.SRSWOR(2),
    "SRSWOR, fraction": sd.SRSWOR(fraction=0.05, strata="zone"),
    "SRSWOR, mapping": sd.SRSWOR({"hills": 5, "plain": 9}, strata="zone"),
    "Proportional": sd.SRSWOR(sd.Proportional(33), strata="block"),
    "Neyman": sd.SRSWOR(sd.Neyman(45, "population"), strata="block"),
    "SelfWeighting": sd.PPSWR(4, size=PEOPLE, **BLOCKS) >> sd.SRSWOR(sd.SelfWeighting(0.04)),
    "SRSWR": sd.SRSWR(15),
    "PPSWR": sd.PPSWR(15, size="population"),
    "PPSWR, Lahiri": sd.PPSWR(15, size="population", method="lahiri"),
    "RHC": sd.RHC(7, size="population", strata="zone"),
    "HansenHurwitz": sd.SRSWOR(30) >> sd.HansenHurwitz("responded", k=3),
    "Census": sd.Census(**BLOCKS) >> sd.SRSWOR(2),
    "Systematic": sd.Systematic(14),
    "Systematic, ordered": sd.Systematic(7, size="population", order="households", strata="zone"),
    "Systematic, nested": sd.PPSWR(4, size=sd.Count(), **BLOCKS) >> sd.Systematic(4),
    "Poisson": sd.Poisson(20, size="population"),
    "Poisson, permanent": sd.Poisson(20, prn="u"),
    "Sampford": sd.Sampford(9, size=PEOPLE, **BLOCKS) >> sd.Sampford(3, size="population"),
    "Pareto": sd.Pareto(15, size="population"),
    "Pareto, permanent": sd.Pareto(15, size="population", prn="u"),
    "four steps": FOUR_STEP,
    "two stages": TWO_STAGE,
    "pooled": sd.SRSWOR(6, **BLOCKS) >> sd.SRSWOR(25, pooled=True),
    "across strata": sd.SRSWOR(15, strata="zone") >> sd.RHC(12, size="population"),
    "subsampled hits": sd.SRSWR(25) >> sd.SRSWOR(15),
    "Stratified": sd.Stratified("zone", {"hills": sd.SRSWOR(8), "plain": sd.SRSWR(9)}),
    "lonely": sd.SRSWOR(1, strata="block", lonely="collapse"),
    "plugin, one cell": sd.SRSWOR(12, strata="zone") >> Cube(9, size="population"),
    "plugin, hits": Urn(5, **BLOCKS) >> sd.SRSWOR(3),
    "plugin, all cells": Coin(12, strata="zone"),
}


def _paused():
    villages = frame()
    blocks = {name: villages[name][villages["village"] == 1] for name in ("zone", "block")}
    return TWO_STAGE.draw(blocks, rng=3, stages=1)


def _two_stage():
    return TWO_STAGE.draw(frame(), rng=3)


ZONES = {"hills": 208, "plain": 302}
SAMPLES = {name: lambda d=design: d.draw(frame(), rng=11) for name, design in DESIGNS.items()} | {
    "UltimateCluster": lambda: sd.UltimateCluster(strata="zone", weight="weight", **BLOCKS).observe(
        _two_stage().to_dict()
    ),
    "resumed": lambda: _paused().resume(frame(), rng=4),
    "cut": lambda: _two_stage().subsample(sd.SRSWOR(2, strata="zone", **BLOCKS), rng=5),
    "lost": lambda: _two_stage().lost(np.arange(24) % 7 == 0),
    "post-stratified": lambda: _two_stage().poststratify("zone", ZONES),
    "raked": lambda: _two_stage().rake({"zone": ZONES, "responded": {True: 340, False: 170}}),
    "calibrated": lambda: _two_stage().calibrate(
        {"population": 79_000}, population=510, method="logit", bounds=(0.3, 3)
    ),
}


def figures(sample):
    total, by_zone = sample.total("area"), sample.mean("area", by="zone")
    others = [
        sample.ratio("area", "population"),
        sample.proportion("responded")[True],
        sample.quantile("area", 0.5),
        sample.smooth(lambda y, x: y / x**2, "area", "households"),
        *by_zone.values(),
    ]
    return {
        "rows": sample["row"].tolist(),
        "weights": sample.weights.tolist(),
        "total": [total.value, total.variance, total.deff, *total.components],
        "others": [x for estimate in others for x in (estimate.value, estimate.variance)],
        "covariance": by_zone.covariance.ravel().tolist(),
    }


def studies():
    nested = sd.PPSWR(6, size=PEOPLE, **BLOCKS) >> sd.SRSWOR(5)
    plan, sample = nested.plan(frame(), "area"), _two_stage()
    best = plan.optimize(sd.Cost((400, 60), travel=500), budget=12_000)
    simulation = FOUR_STEP.simulate(frame(), "area", 30, rng=2)
    return {
        "moments": list(FOUR_STEP.moments(frame(), "area").components),
        "plan": [plan.constant, *plan.coefficients, *best.sizes, best.variance, best.cost],
        "pilot": list(sample.plan("area").coefficients),
        "simulation": [*simulation.values, *simulation.variances],
        "bootstrap": sample.replicate_weights("bootstrap", 4, rng=1).weights.ravel().tolist(),
        "interval": [*sample.total("area").ci(), sample.total("area").df],
        "columns": list(FOUR_STEP.draw(frame(), rng=1).to_dict()),
    }


def _parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def interface():
    """Each public name, and each public member of what users hold, with its parameters."""
    sample = _two_stage()
    plan = TWO_STAGE.plan(frame(), "area")
    held = {
        "sample": sample,
        "estimate": sample.total("area"),
        "estimates": sample.total("area", by="zone"),
        "replicates": sample.replicate_weights(),
        "moments": TWO_STAGE.moments(frame(), "area"),
        "plan": plan,
        "optimum": plan.optimize(sd.Cost((9, 1)), budget=200),
        "simulation": TWO_STAGE.simulate(frame(), "area", 3, rng=1),
        "registry": sd.registry,
    }
    found = {}
    for module in (sd, testing, published):
        for name in module.__all__:
            value = getattr(module, name)
            # Users never build these, so their constructors are not part of the promise.
            built = name not in ("Sample", "Estimate", "Estimates", "Cell", "Cells", "Check")
            found[f"{module.__name__}.{name}"] = _parameters(value) if built else None
            if isinstance(value, type) and not issubclass(value, BaseException):
                held[name] = value
    for owner, value in held.items():
        for name in dir(value):
            if not name.startswith("_"):
                member = getattr(value, name)
                own = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{owner}.{name}"] = _parameters(member) if own else None
    return found


def file_of(name):
    return FILES / f"{name.lower().replace(',', '').replace(' ', '_')}.json"


if __name__ == "__main__":
    warnings.simplefilter("ignore", sd.DesignWarning)
    for name, make in SAMPLES.items():
        make().save(file_of(name))
    _paused().save(file_of("paused"))
    parts = {
        "interface": interface(),
        "samples": {name: figures(make()) for name, make in SAMPLES.items()},
        "studies": studies(),
    }
    for part, entries in parts.items():
        lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
        (FILES.parent / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
