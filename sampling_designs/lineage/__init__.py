"""A sample as one chain of steps: weights go forward along it, and scores come back."""
