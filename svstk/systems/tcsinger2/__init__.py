"""TCSinger 2 (Zhang et al., 2025): flow matching, prompted by singing, speech or a sentence."""
