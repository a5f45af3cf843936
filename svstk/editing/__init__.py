"""Work that starts from a recording: its notes, the times of its lyrics, and other words to its melody."""
