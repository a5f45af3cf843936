"""A score to samples, for any system."""
