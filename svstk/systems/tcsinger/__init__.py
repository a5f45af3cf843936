"""TCSinger (Zhang et al., 2024): a style code for each phoneme, predicted from a recording or from labels."""
