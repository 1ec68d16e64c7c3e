"""Statistics, one a file, and the estimates and tables that they give."""
