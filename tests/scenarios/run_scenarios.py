"""Check scenarios START to STOP - 1: python tests/scenarios/run_scenarios.py START STOP

A failure is replayed by its number, as in `run_scenarios.py 17 18`. The library under test is
whichever `import sampling_designs` finds.
"""

import argparse
import signal
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path

import sampling_designs as sd

if __name__ == "__main__":
    # The plugins and the tests' support must suit the library, so another checkout brings its own.
    ROOT = Path(sd.__file__).parents[1]
    ROOT = ROOT if (ROOT / "plugins").is_dir() else Path(__file__).resolve().parents[2]
    sys.path += [str(ROOT / "tests"), *map(str, (ROOT / "plugins").iterdir())]

# Importing a file of agreements adds them to the lists.
import scenario_derivatives  # noqa: F401
import scenario_drawing_waves  # noqa: F401
import scenario_gaps  # noqa: F401
import scenario_intervals  # noqa: F401
import scenario_matrices  # noqa: F401
import scenario_methods  # noqa: F401
import scenario_nonnegative  # noqa: F401
import scenario_rewrites  # noqa: F401
import scenario_routes  # noqa: F401
import scenario_several  # noqa: F401
import scenario_size_strata  # noqa: F401
import scenario_step_rules  # noqa: F401
from scenario_agreements import refusal_ignores_the_seed
from scenario_case import AGREEMENTS, SURVEY_AGREEMENTS, Case, Disagreement
from scenario_designs import STAGES
from scenario_generator import scenario


class OutOfTime(BaseException):
    """Not an `Exception`, so that no handler takes it for a failure."""


@contextmanager
def time_limit(seconds):
    """Of processor time. There is none with 0, or on a system without interval timers."""
    if not seconds or not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


@contextmanager
def unwarned():
    """Scenarios earn many of the library's warnings. One of NumPy's is a failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.DesignWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


def the_steps_are_done_or_refused(case):
    return case.survey is not None


CHECKS = [*AGREEMENTS, the_steps_are_done_or_refused, *SURVEY_AGREEMENTS]


class Results:
    def __init__(self, in_full=False, only=CHECKS):
        self.only = only  # the agreements to check
        self.in_full = in_full  # or each agreement is checked in its share of the scenarios
        self.counts, self.exercised, self.failures = Counter(), Counter(), defaultdict(list)
        self.steps, self.unfinished = Counter(), []

    def check_all(self, case):
        self.counts.update(scenarios=1, tiny=int(case.tiny))
        with unwarned():
            if case.tiny:
                self.check_the_draw(case)
            self.check_the_survey(case)

    def check_the_survey(self, case):
        self.check(case, the_steps_are_done_or_refused)
        survey = vars(case).get("survey")  # absent after a crash
        self.counts.update(refused=int(survey is None))
        if survey is not None:
            self.steps.update(call.name for call in survey.calls)
            for agreement, share in SURVEY_AGREEMENTS.items():
                tried = self.in_full or case.chooser(f"try {agreement.__name__}").chance(share)
                if tried and agreement in self.only:
                    self.check(case, agreement)

    def check_the_draw(self, case):
        self.check(case, refusal_ignores_the_seed)
        drawn = vars(case).get("draws", [None])[0] is not None  # absent after a crash
        for agreement in AGREEMENTS if drawn else ():
            if agreement is not refusal_ignores_the_seed and agreement in self.only:
                self.check(case, agreement)
        enumerated = vars(case).get("every") is not None
        self.counts.update(enumerated=int(enumerated))

    def check(self, case, agreement):
        name = agreement.__name__
        try:
            self.exercised[name] += bool(agreement(case))
            return
        except sd.DesignError:
            return
        except Disagreement as error:
            kind, details = f"{name}: {error.args[0]}", error.args[1]
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{name}: {type(error).__name__} in {Path(where.filename).name}:{where.name}"
            details = str(error)
        self.exercised[name] += 1
        survey = vars(case).get("survey") if agreement in SURVEY_AGREEMENTS else None
        what = f"{survey} {case.question}" if survey else repr(case.design)
        self.failures[kind].append((case.seed, what, details))

    def failed(self):
        names = {kind.partition(":")[0] for kind in self.failures}
        return [agreement for agreement in CHECKS if agreement.__name__ in names]

    def failure_report(self):
        lines = []
        for kind, found in sorted(self.failures.items()):
            lines.append(f"{len(found):6} {kind}; seeds {[seed for seed, *_ in found[:8]]}")
            shortest = sorted(found, key=lambda failure: len(failure[1]))[:2]
            lines += [
                f"         {seed}: {design}  [{text[:400]}]" for seed, design, text in shortest
            ]
        return "\n".join(lines)

    def __str__(self):
        counts = [f"{count:6} {name}" for name, count in self.counts.items()]
        counts.append(f"{len(self.unfinished):6} out of time; seeds {self.unfinished[:20]}")
        counts += ["calls", *(f"{count:6} {name}" for name, count in self.steps.most_common())]
        used = [f"{self.exercised[a.__name__]:6} {a.__name__}" for a in CHECKS]
        return "\n".join(
            [*counts, "exercised", *used, "failures", self.failure_report() or "     0"]
        )


def run(seeds, seconds=0, tiny=None):
    results = Results()
    for seed in seeds:
        try:
            with time_limit(seconds):
                results.check_all(Case(scenario(seed, tiny)))
        except OutOfTime:
            results.unfinished.append(seed)
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", type=int)
    parser.add_argument("stop", type=int)
    parser.add_argument(
        "--seconds", type=float, default=10, help="for each scenario; 0 for no limit"
    )
    parser.add_argument(
        "--tiny", action=argparse.BooleanOptionalAction, help="only frames to enumerate, or none"
    )
    arguments = parser.parse_args()
    for kind in STAGES:
        sd.registry.register(kind)  # so that a plugin's samples can be saved
    seeds, began = range(arguments.start, arguments.stop), time.process_time()
    results = run(seeds, arguments.seconds, arguments.tiny)
    print(results)
    print(f"{1000 * (time.process_time() - began) / max(len(seeds), 1):.0f} ms a scenario")
    return bool(results.failures)


if __name__ == "__main__":
    sys.exit(main())
