"""Window and alert records, written as JSON lines, as CSV, as a plot or as a summary."""
