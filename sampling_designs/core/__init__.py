"""From a table and a chain of stages to a record of what was selected."""
