"""What programs written for 97d0f90 give, and how to record it.

Run against that release, this file writes its pin. Never run it to mend a test.
"""

import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import plugins_97d0f90 as plugins
import programs
import samples_97d0f90 as samples
from programs import BLOCKS, FOUR_STEP, PEOPLE
from samples_97d0f90 import BY_SIZE, DESIGNS, TWO_STAGE, S, frame, two_stage

import sampling_designs as sd
from sampling_designs import authoring, published, testing

HERE = Path(__file__).parent / "97d0f90"


def file_of(name):
    return HERE / "files" / programs.file_of(name).name


def flat(*parts):
    """Numbers, arrays, estimates and tables of them, as one list."""
    found = []
    for part in parts:
        if isinstance(part, sd.Estimates):
            found += flat(*part.values())
        elif isinstance(part, sd.Estimate):
            found += [part.value, part.variance]
        else:
            found += np.asarray(part, float).ravel().tolist()
    return found


def _interval(estimate):
    return flat(estimate.df, estimate.ci())


def _replicates(sample, *arguments, **keywords):
    """Each replicate's total, which any change in its weights would move."""
    found = sample.replicate_weights(*arguments, **keywords)
    return flat(sample["area"] @ found.weights, found.scale)


def _fay_variance(sample):
    found = sample.replicate_weights()
    gaps = sample["area"] @ found.weights - sample.total("area").value
    return flat(np.sum(found.scale * gaps**2), found.exact)


FIGURES = {
    "rows": lambda s: s["row"].tolist(),
    "weights": lambda s: flat(s.weights),
    "values": lambda s: flat(s.total("area").value, s.mean("area").value, s.median("area").value),
    "kind": lambda s: [s.total("area").kind],
    "total": lambda s: flat(total := s.total("area"), total.deff, total.components),
    "others": lambda s: flat(s.mean("area", by="zone"), s.ratio("area", "population")),
    "nonnegative": lambda s: flat(s.total("area", variance="nonnegative")),
    "ultimate_cluster": lambda s: flat(s.total("area", variance="ultimate_cluster")),
    "interval": lambda s: _interval(s.total("area")),
    "domain's interval": lambda s: _interval(s.mean("area", where={"zone": "plain"})),
    "fay": _fay_variance,
    "jackknife": lambda s: _replicates(s, "jackknife")[:4],
}
POINTS = ("rows", "weights", "values")


def figures(sample, names):
    return {name: FIGURES[name](sample) for name in names}


def _settled(name):
    """The figures of a sample that no known fault of the release touches."""
    left_out = set()
    if name in samples.WEIGHTED or name in ("Only", "Replicated, weighted"):
        left_out |= {"nonnegative", "domain's interval"}
    # Certainty units above a later stage, or a later stage of random size.
    if name in ("Census", "Systematic, repeat", "Poisson, later", "HansenHurwitz", "Only"):
        left_out |= {"interval", "domain's interval", "ultimate_cluster", "jackknife"}
    if name in ("merged strata", "lonely", "using, lonely"):
        left_out |= {"jackknife"}
    if name == "adjusted, model":  # replicates did not fit the model to their own respondents
        left_out |= {"fay"}
    if name.startswith("Replicated"):
        left_out |= {"jackknife", "fay"}
    if name == "Replicated, jackknife":
        left_out |= {"values"}
    return [figure for figure in FIGURES if figure not in left_out]


def _table(estimates):
    """Labels and every exported column."""
    return {"labels": [repr(label) for label in estimates]} | {
        name: flat(values)
        for name, values in estimates.to_dict(level=0.9).items()
        if not isinstance(values[0], str)
    }


def _test(test):
    return flat(test.statistic, test.df, test.p_value)


def _mean_square(weights, y):
    return weights @ y**2 / weights.sum()


def analyses(sample, intervals=True):
    fit, means = sample.regress("area", ["population", "zone"]), sample.mean("area", by="zone")
    logistic = sample.regress("responded", ["households"], "binomial")
    crossed = sample.crosstab("zone", "responded")
    gappy = np.where(sample["row"] % 5 == 0, np.nan, sample["area"])
    found = {
        "count": sample.count(by="responded"),
        "several": sample.total(["area", "population"], by="zone"),
        "known mean": sample.mean("area", population=168),
        "where": sample.total("area", where="responded"),
        "missing": sample.mean(gappy, missing="drop"),
        "std": sample.std("area"),
        "ratio": sample.ratio("area", "population", by="zone"),
        "proportion": sample.proportion("responded"),
        "smooth": sample.smooth(lambda y, x: np.log(y / x), "area", "households"),
        "Statistic": sample.estimate(plugins.GeometricMean(), "area", by="zone"),
        "linear Statistic": sample.estimate(plugins.Doubled(), "area"),
        "linear": fit,
        "logistic": logistic,
        "poisson": sample.regress("households", ["zone"], "poisson"),
        "crosstab": crossed,
        "contrasts": means.contrast({"hills": 2, "plain": -1}),
        "difference": means.difference("hills", "plain"),
    }
    plain = {name: flat(each) for name, each in found.items()}
    plain["covariance"] = flat(means.covariance, fit.covariance)
    if not intervals:
        return plain
    tables = {"means": means, "proportions": found["proportion"], "fit": fit}
    tables["quantiles"] = sample.quantile("area", [0.25, 0.5])
    for name, table in tables.items():
        plain |= {f"{name}: {column}": values for column, values in _table(table).items()}
    return plain | {
        "midpoint": flat(sample.median("area", rule="midpoint")),
        "function": flat(sample.estimate(_mean_square, "area")),
        "tests": _test(fit.wald(["population", "zone"])) + _test(crossed.test),
        "p-value": flat(found["difference"].p_value, found["difference"].ci(0.8, df=np.inf)),
        "odds ratio": flat(logistic.odds_ratios()["households"].ci()),
    }


def _replicate_weights():
    sample, raked = two_stage(), samples.WEIGHTED["raked"]()
    paired = samples.drawn(DESIGNS["Brewer, two"])
    return {
        "fay": _replicates(sample, "fay", 5, rng=1),
        "fay, ultimate": _replicates(sample, "fay", 4, rng=1, variance="ultimate_cluster"),
        "bootstrap": _replicates(sample, "bootstrap", 5, rng=1),
        "jackknife": _replicates(sample, "jackknife"),
        "brr": _replicates(paired, "brr"),
        "raked": _replicates(raked, "bootstrap", 5, rng=1),
        "df": flat(sample.replicate_weights().df, paired.replicate_weights("brr").df),
        "columns": list(sample.replicate_weights("fay", 2, identifiers=False).to_dict()),
    }


def _exports():
    found = {name: samples.SAMPLES[name]() for name in ("RHC", "Chromy", "three steps")}
    found["follow-up"] = samples.SAMPLES["HansenHurwitz"]()
    return {
        f"{name}: {column}": flat(np.sum(values))
        for name, sample in found.items()
        for column, values in sample.to_dict().items()
        if column not in frame()
    }


def _optimum(best):
    return flat(best.sizes, best.variance, best.cv, best.cost)


def _planning():
    nested = sd.PPSWR(6, size=PEOPLE, **BLOCKS) >> S(5)
    plan, cost = nested.plan(frame(), "area"), sd.Cost((400, 60), travel=500, fixed=100)
    guess = (S(**BLOCKS) >> S()).plan(sd.Assumed(mean=50, sd=20, icc=0.05))
    cut = (S(**BLOCKS) >> S(**BLOCKS) >> S()).plan(frame(), "area")
    shared = S(strata="zone").allocate(
        frame(), {"area": 0.1, "households": 0.08}, by="zone", cost={"hills": 30, "plain": 10}
    )
    sizes = {"clusters": 10, "respondents": 4, "nonrespondents": 4, "followed_up": 2}
    summaries = [40, 48], [30, 34], [2.0, 3.0]
    return {
        "plan": flat(plan.constant, plan.coefficients, plan.total, plan.variance(4, 3)),
        "budget": _optimum(plan.optimize(cost, budget=9000)),
        "cv": _optimum(plan.optimize(cost, cv=0.1, minimum=(2, 3))),
        "assumed": _optimum(guess.optimize(sd.Cost((190, 10)), cv=0.02)),
        "share": _optimum(cut.optimize(sd.Cost((9, 30, 5)), budget=400, share=(None, 0.75, None))),
        "pilot": flat(two_stage().plan("area", statistic="mean").coefficients),
        "allocate": flat(list(shared.sizes.values()), shared.cost, list(shared.cv.values())),
        "sample_size": flat(
            sd.sample_size(proportion=0.3, margin=0.04, icc=0.05, cluster=15, response=0.85).n,
            sd.sample_size(sd=12, mean=40, cv=0.02, population=900).n,
            sd.sample_size(sd=12, difference=3, power=0.9).n,
        ),
        "intraclass": flat(sd.intraclass_correlation(frame(), "area", unit="block")),
        "ratio": flat(nested.moments(frame(), "area", statistic="ratio", x="population").variance),
        "published": flat(
            published.udofia_two_stage(*summaries, **sizes).terms,
            published.udofia_single_stage(*summaries, **sizes).terms,
        ),
    }


def _moments():
    """Simulated from a seed, where there is no closed form."""
    slow = ("Sampford, certain by size", "Murthy", "AdaptiveCluster", "LocalPivotal")
    found = {
        name: design.moments(frame(), "area", replicates=20)
        for name, design in DESIGNS.items()
        if name not in slow
    }
    return {
        name: flat(m.expectation, m.variance, m.exact, m.components) for name, m in found.items()
    }


def _expected_hits():
    names = ("two stages", "Sampford", "Systematic, repeat", "plugin, no n", "plugin, own sizes")
    return {name: flat(DESIGNS[name].expected_hits(frame()) @ frame()["area"]) for name in names}


def _simulation(study):
    measures = (study.truth, study.bias, study.variance, study.mean_variance, study.negative)
    return flat(study.values, study.variances, measures, study.acv, study.acp, study.al)


def _simulations():
    def run(design, **options):
        return _simulation(design.simulate(frame(), "area", 6, rng=2, **options))

    compared = sd.compare({"a": TWO_STAGE, "b": S(30)}, frame(), "area", 6, rng=1)
    return {
        "total": run(TWO_STAGE),
        "mean": run(TWO_STAGE, statistic="mean", level=0.8, quantile="normal"),
        "function": run(S(12), statistic=_mean_square),
        "nonnegative": run(FOUR_STEP, variance="nonnegative"),
        "ultimate_cluster": run(TWO_STAGE, variance="ultimate_cluster"),
        "plugin": run(DESIGNS["plugin, Rule"]) + run(DESIGNS["plugin, compose"]),
        "compare": _simulation(compared["a"]) + _simulation(compared["b"]),
    }


def _few(rows=5):
    return {name: values[:rows] for name, values in frame().items()}


def _enumerations():
    found = {}
    for design in (sd.Sampford(2, **BY_SIZE), plugins.Raj(2, **BY_SIZE), plugins.Halving()):
        every = sorted((s.total("area").value, p) for p, s in design.enumerate(_few(4)))
        found[type(design).__name__] = flat(every)
    return found


STUDIES = {
    "analyses": lambda: analyses(two_stage()),
    "analyses, four steps": lambda: analyses(samples.SAMPLES["using"]()),
    "analyses, weighted": lambda: analyses(samples.WEIGHTED["calibrated"]().trim(high=8), False),
    "analyses, Replicated": lambda: analyses(samples.OBSERVED["Replicated, fay"]()),
    "replicate weights": _replicate_weights,
    "exports": _exports,
    "planning": _planning,
    "moments": _moments,
    "expected hits": _expected_hits,
    "simulations": _simulations,
    "enumerations": _enumerations,
}


def hooks_called():
    """The hooks that the library asks of a plugin, over all that one does with a design."""
    plugins.CALLED.clear()
    stage = plugins.Watched(2, size=PEOPLE, **BLOCKS)
    design = stage >> S(3)
    sample = samples.drawn(design)
    sample.total("area", variance="nonnegative")
    samples.drawn(stage >> S(sd.SelfWeighting(0.05))).total("area")
    samples.drawn(stage >> S(5, pooled=True)).total("area", variance="nonnegative")
    plugins.Watched(inclusion="stage1_inclusion", **BLOCKS).observe(sample.to_dict())
    earlier = sample.to_dict() | {"kept": sample["block"] >= 0}
    later = plugins.Watched(inclusion="stage1_inclusion", selected="kept", **BLOCKS)
    (S(population=14, **BLOCKS) >> later).observe(earlier)
    samples.drawn(S(8, **BLOCKS) >> stage >> S(3)).total("area", variance="nonnegative")
    samples.drawn(design >> S(2, **BLOCKS)).total("area", variance="nonnegative")
    samples.drawn(stage >> S(sd.SelfWeighting(0.05)) >> S(2, **BLOCKS)).total(
        "area", variance="nonnegative"
    )
    design.summary(frame())
    design.expected_hits(frame())
    design.plan(frame(), "area").optimize(sd.Cost((9, 1)), budget=60)
    design.simulate(frame(), "area", 2, rng=1)
    (plugins.Watched(2, **BY_SIZE) >> sd.Census()).enumerate(_few(4))
    return sorted(plugins.CALLED)


def _seen_by_plugins():
    seen = {}

    class Stage(plugins.Shuffled):
        def select(self, cells, rng):
            seen.update(cells=cells, cell=sd.Cell(cells, 0))
            return super().select(cells, rng)

    class Statistic(plugins.Doubled):
        def linearize(self, rows, y):
            seen["rows"] = rows
            return super().linearize(rows, y)

    samples.drawn(Stage(5)).estimate(Statistic(), "area")
    return seen


def _held():
    """An instance of all that users are handed."""
    sample, plan = two_stage(), TWO_STAGE.plan(frame(), "area")
    fit, cut = sample.regress("area", ["population"]), S(**BLOCKS) >> S(**BLOCKS)
    return _seen_by_plugins() | {
        "design": TWO_STAGE,
        "design's summary": TWO_STAGE.summary(frame()),
        "sample": sample,
        "sample's summary": sample.summary(),
        "head": sample.head(),
        "groups": sample.split(2, rng=1),
        "estimate": sample.total("area"),
        "estimates": sample.total("area", by="zone"),
        "fit": fit,
        "test": fit.wald(["population"]),
        "crosstab": sample.crosstab("zone", "responded"),
        "replicates": sample.replicate_weights(),
        "moments": TWO_STAGE.moments(frame(), "area"),
        "plan": plan,
        "plan with no formula": cut.plan(frame(), "area"),
        "optimum": plan.optimize(sd.Cost((9, 1)), budget=200),
        "allocation": S(strata="zone").allocate(frame(), {"area": 0.1}),
        "sample size": sd.sample_size(sd=1, margin=0.1),
        "simulation": TWO_STAGE.simulate(frame(), "area", 3, rng=1),
        "comparison": sd.compare({"a": S(5)}, frame(), "area", 3, rng=1),
        "registry": sd.registry,
    }


def interface():
    """Each public name, and each public member of what users hold, with its parameters."""
    held, found = _held(), {}
    handed = ("Sample", "Estimate", "Estimates", "Cells", "WeightedRows", "Check", "Proof")
    for module in (sd, authoring, testing, published):
        for name in module.__all__:
            value = getattr(module, name)
            ours = inspect.isfunction(value) or isinstance(value, type)
            built = ours and name not in handed
            found[f"{module.__name__}.{name}"] = programs._parameters(value) if built else None
            if isinstance(value, type) and not issubclass(value, BaseException):
                held[name] = value
    for owner, value in held.items():
        for name in dir(value):
            # `Cells.grouping` is documented as the library's own.
            if not name.startswith("_") and name != "grouping":
                member = getattr(value if isinstance(value, type) else type(value), name, None)
                own = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{owner}.{name}"] = programs._parameters(member) if own else None
    return found | {f"receipt.{key}": None for key in two_stage().receipt[0]}


def _by_signature(members):
    """Owners that share a member's signature share a line."""
    lines = {}
    for name, parameters in members.items():
        owner, _, member = name.rpartition(".")
        lines.setdefault(json.dumps([member, parameters]), []).append(owner)
    return [[*json.loads(line), owners] for line, owners in lines.items()]


def _short(value):
    if isinstance(value, dict):
        return {name: _short(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_short(each) for each in value]
    return float(f"{value:.10g}") if isinstance(value, float) else value


def register_plugins():
    for kind in (*plugins.sampling_stages(), *plugins.sampling_rules()):
        sd.registry.register(kind)
    for name in ("Midzuno", "LocalPivotal", "DesRaj", "Murthy", "AdaptiveCluster"):
        if name not in sd.registry:
            sd.registry.register(getattr(samples, name))


def opened(name, wanted):
    """A saved file's figures, and whether its receipt still verifies."""
    sample = sd.load(file_of(name))
    if name in DESIGNS:
        assert sample.design.stages == DESIGNS[name].stages, name
    if name in samples.SAMPLES and name not in samples.OBSERVED:
        assert sample.verify(*samples.tables_of(name)) is True, name
    return figures(sample, wanted)


def _recorded(name, sample):
    found = {}
    for figure in _settled(name):
        try:
            found[figure] = FIGURES[figure](sample)
        except sd.DesignError as refusal:
            print(f"{name} has no {figure}: {refusal}")
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", sd.DesignWarning)
    register_plugins()
    made = {name: make() for name, make in (samples.SAMPLES | samples.AS_SAVED).items()}
    for name, sample in (made | {"paused": samples.paused()}).items():
        sample.save(file_of(name))
    parts = {
        "samples": {name: _recorded(name, made[name]) for name in samples.SAMPLES},
        "as_saved": {name: figures(made[name], POINTS) for name in samples.AS_SAVED},
        "studies": {name: study() for name, study in STUDIES.items()},
        "interface": {"hooks": hooks_called()} | dict(enumerate(_by_signature(interface()))),
    }
    for part, entries in parts.items():
        lines = [f'"{name}": {json.dumps(_short(entry))}' for name, entry in entries.items()]
        (HERE / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
