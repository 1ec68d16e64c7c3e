"""From a record to estimates. Every statistic is a variable passed to the one recursion."""
