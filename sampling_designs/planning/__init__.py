"""What a design will give, worked out before any sample is drawn.

Each folder imports only from those above it.

planned_statistic.py   a total, mean or ratio, as the total of one variable
studies/               the design's samples: all of them, or many drawn at random
moments/               the expectation and variance of its estimate
sizes/                 that variance as a function of the sample sizes, and the best sizes
"""
