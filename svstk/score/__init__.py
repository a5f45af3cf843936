"""Scores and their readers."""
