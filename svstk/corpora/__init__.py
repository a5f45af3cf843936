"""Corpus readers, manifests and splits."""
