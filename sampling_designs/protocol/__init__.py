"""What passes between a stage and the rest: cells in; picks, weights and second moments out."""
