"""MaskGCT's codecs and phone vocabulary."""
