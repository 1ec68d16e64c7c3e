"""The one source of a scenario's choices.

Every choice is an index into a list that has its simplest option first. So whatever supplies the
indexes, a seed or hypothesis, makes a whole scenario, and smaller indexes make a simpler one.
"""

import numpy as np


class Chooser:
    """Chooses by a seed. To choose in another way, override `index`."""

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)

    def index(self, odds):
        ends = np.cumsum(odds)
        return int(np.searchsorted(ends, self._rng.random() * ends[-1], "right"))

    def pick(self, options, odds=None):
        odds = [1] * len(options) if odds is None else odds
        possible = [k for k, odd in enumerate(odds) if odd]
        return options[possible[self.index([odds[k] for k in possible])]]

    def chance(self, p):
        return self.pick([False, True], [1 - p, p])

    def maybe(self, value, p=0.5):
        return value if self.chance(p) else None

    def some(self, options, count):
        left = list(options)
        return tuple(left.pop(self.index([1] * len(left))) for _ in range(min(count, len(left))))

    def seed(self):
        """For bulk numbers, of which none is simpler than another."""
        return 1000 * self.index([1] * 1000) + self.index([1] * 1000)
