"""The least that is a system: it learns one frame for each phoneme, and sings it on the written pitch."""

from svstk.registry import System

SYSTEM = System("Lookup", tasks=("sing",), package=__name__)
