"""A recording to notes and phoneme times: `svstk transcribe` and `svstk align`."""
