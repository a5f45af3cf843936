"""A performance as curves of pitch, level and breathiness: what proposes them, and what acts on them."""
