"""Check scenarios START to STOP - 1: python tests/scenarios/run_scenarios.py START STOP

A failure is replayed by its number, as in `run_scenarios.py 17 18`. The library under test is
whichever `import sampling_designs` finds.
"""

import argparse
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent
if __name__ == "__main__":
    sys.path += [str(TESTS), str(TESTS.parent / "plugins" / "midzuno")]

from scenario_agreements import AGREEMENTS, Case, Disagreement, refusal_ignores_the_seed  # noqa: E402
from scenario_generator import Midzuno, scenario  # noqa: E402

import sampling_designs as sd  # noqa: E402


class Results:
    def __init__(self):
        self.counts, self.exercised, self.failures = Counter(), Counter(), defaultdict(list)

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
        self.failures[kind].append((case.seed, repr(case.design), details))

    def failure_report(self, name=None):
        lines = []
        for kind, found in sorted(self.failures.items()):
            if name and not kind.startswith(f"{name}:"):
                continue
            lines.append(f"{len(found):6} {kind}; seeds {[seed for seed, *_ in found[:8]]}")
            shortest = sorted(found, key=lambda failure: len(failure[1]))[:2]
            lines += [
                f"         {seed}: {design}  [{text[:200]}]" for seed, design, text in shortest
            ]
        return "\n".join(lines)

    def __str__(self):
        counts = [f"{count:6} {name}" for name, count in self.counts.items()]
        used = [f"{self.exercised[a.__name__]:6} {a.__name__}" for a in AGREEMENTS]
        return "\n".join(
            [*counts, "exercised", *used, "failures", self.failure_report() or "     0"]
        )


def run(seeds):
    results = Results()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.DesignWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for seed in seeds:
            case = Case(scenario(seed))
            results.check(case, refusal_ignores_the_seed)
            drawn = vars(case).get("draws", [None])[0] is not None  # absent after a crash
            for agreement in AGREEMENTS if drawn else ():
                if agreement is not refusal_ignores_the_seed:
                    results.check(case, agreement)
            enumerated = vars(case).get("every") is not None
            results.counts.update(scenarios=1, refused=int(not drawn), enumerated=int(enumerated))
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", type=int)
    parser.add_argument("stop", type=int)
    arguments = parser.parse_args()
    sd.registry.register(Midzuno)  # so that its samples can be saved
    seeds, began = range(arguments.start, arguments.stop), time.process_time()
    results = run(seeds)
    print(results)
    print(f"{1000 * (time.process_time() - began) / max(len(seeds), 1):.0f} ms a scenario")
    return bool(results.failures)


if __name__ == "__main__":
    sys.exit(main())
