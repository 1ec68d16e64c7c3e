"""The steps that a sample can go through, with what each needs."""
