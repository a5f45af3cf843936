"""The rendered corpus of the open_voices recipe."""
