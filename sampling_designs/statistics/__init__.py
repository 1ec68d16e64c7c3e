"""Statistics, one a file. Each gives a value and its score."""
