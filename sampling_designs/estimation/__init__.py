"""From the keywords of a call and a statistic to the estimates and tables that users get."""
