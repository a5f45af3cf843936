"""Comparisons across systems, and what their tables have in common."""
