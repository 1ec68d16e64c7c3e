"""Reports and plots. Nothing here does statistics, or knows a design."""
