"""The codec of the small base, built on WORLD analysis."""
