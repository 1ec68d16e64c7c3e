"""From design weights to final weights, one step a file; and replicate weights."""
