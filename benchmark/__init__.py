"""Comparing policies: evaluation, statistics and reports."""
