"""The variance as a function of the sample sizes, and the best sizes for a cost."""
