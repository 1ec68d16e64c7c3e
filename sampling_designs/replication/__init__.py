"""Making, repeating and reading replicate weights."""
