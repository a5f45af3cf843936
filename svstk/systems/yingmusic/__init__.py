"""YingMusic-Singer: new lyrics to the melody of a recording, by flow matching, with no alignment given."""
