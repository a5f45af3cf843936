"""The listener: a small network that hears which sound is sung in each frame, and where notes begin."""
