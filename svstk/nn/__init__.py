"""Layers shared between networks.

Axis letters, everywhere: B batch, S samples, T frames, P prompt frames or phonemes, N notes, K codebooks,
V vocabulary, D width.
"""
