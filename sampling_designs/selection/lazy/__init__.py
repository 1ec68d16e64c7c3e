"""Drawing from a lazy frame. Its engine groups, checks and filters; the usual code selects."""
