"""Reading, writing and analysing audio, without torch."""
