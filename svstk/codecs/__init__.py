"""Audio to tokens or continuous frames, and back."""
