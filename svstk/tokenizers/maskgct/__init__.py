"""MaskGCT's tokenizers. Attribute names are the released checkpoints' key names."""
