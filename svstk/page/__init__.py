"""The page of `svstk serve`. It sings through the public API alone."""
