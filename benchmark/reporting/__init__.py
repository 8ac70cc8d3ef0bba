"""Reporting an evaluation: statistics, tables and the page."""
