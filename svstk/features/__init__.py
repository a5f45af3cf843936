"""Continuous frames, for the systems that generate no tokens. One interface; `world` and `mel` behind it."""
