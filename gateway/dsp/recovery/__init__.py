"""Measures of recovery after arrest, on microvolts. docs/recovery.md gives each definition."""
