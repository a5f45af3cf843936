"""SoulX-Singer (Soul AI Lab), with its released weights: flow matching from a score or a melody to mel frames."""
