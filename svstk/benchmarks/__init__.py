"""`svstk bench`: each tuned path, timed beside its baseline in one run."""
