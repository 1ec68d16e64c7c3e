"""The best boundaries for strata by size.

candidates.py   the places where a cut may go, and each possible stratum's variance
lagrangian.py   the search for one multiplier, and the lower bound that it gives
near_misses.py  the complete search of all that could still beat the best found
best_cuts.py    those in turn, on a finer and finer grid
"""
