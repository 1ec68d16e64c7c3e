"""A design's samples on a whole frame: all of them, or many drawn at random.

enumeration.py     every possible sample, with its probability
outcomes.py        what one stage can select in one cell
simulation.py      a Monte Carlo study and its measures
comparison.py      several studies, as one table
batches.py         many draws at once, for a total or a mean
any_statistic.py   one draw at a time, for any other statistic
"""
