"""Model folders, and singing with them."""
