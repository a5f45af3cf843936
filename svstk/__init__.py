"""Zero-shot singing voice synthesis. Only the names in `__all__` are public; `docs/singing.md` describes them.

Shapes are written with these letters: B batch, S samples, T frames, L latent frames, P prompt frames or phonemes,
N notes, U units, K codebooks, V codes, D hidden width, W feature width, Z latent width.
"""

from typing import TYPE_CHECKING, Any

from svstk.errors import SvstkError

if TYPE_CHECKING:
    from svstk.inference.singer import Singer
    from svstk.inference.song import Song

__version__ = "0.1.0"
__all__ = ["Singer", "Song", "SvstkError", "__version__"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts at once.
    if name in ("Singer", "Song"):
        from svstk.inference import singer, song

        return singer.Singer if name == "Singer" else song.Song
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
