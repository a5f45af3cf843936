"""MusicXML: the file, its bars as written, the voices in them, and their marks of expression."""
