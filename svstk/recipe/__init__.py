"""The stages of a recipe: what each reads, writes and may skip."""
