"""Audio and labels to tokens, and back."""
