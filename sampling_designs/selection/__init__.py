"""From tables to a record: read, check, select. Also a sample that was drawn elsewhere."""
