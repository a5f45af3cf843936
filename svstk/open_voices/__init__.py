"""Singing with exact labels, rendered from freely licensed speech: the corpus of the bundled base."""
