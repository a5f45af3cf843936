"""Commands: parse, call the library once, print."""
