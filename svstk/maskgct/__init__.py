"""MaskGCT's released files: fetching them, checking them, and making a base of them."""
