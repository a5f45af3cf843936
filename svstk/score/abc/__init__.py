"""ABC notation, which is turned into MusicXML and read as that."""
