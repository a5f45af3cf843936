"""CoMelSinger (Zhao et al., arXiv:2509.19883) on MaskGCT's networks."""
