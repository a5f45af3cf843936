"""SPSinger (Zhao, Low and Wang, 2025): latent diffusion, whose long prompt is replaced by a model of it."""
