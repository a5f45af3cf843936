"""Zero-shot singing voice synthesis. Only the names in `__all__` are public; the docs describe them.

Shapes are written with these letters: B batch, S samples, T frames, L latent frames, P prompt frames or phonemes,
N notes, U units, K codebooks, V codes, D hidden width, W feature width, Z latent width.
"""

from typing import TYPE_CHECKING, Any

from svstk.errors import SvstkError

if TYPE_CHECKING:
    from svstk.inference.singer import Singer
    from svstk.inference.song import Song
    from svstk.notebook import Codec, Run, Tokens, load_run, read_manifest, score_audio

__version__ = "0.3.0"
__all__ = [
    "Codec",
    "Run",
    "Singer",
    "Song",
    "SvstkError",
    "Tokens",
    "__version__",
    "load_run",
    "read_manifest",
    "score_audio",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts at once.
    if name in ("Singer", "Song"):
        from svstk.inference import singer, song

        return singer.Singer if name == "Singer" else song.Song
    if name in __all__:
        from svstk import notebook

        return getattr(notebook, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
