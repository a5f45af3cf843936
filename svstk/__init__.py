"""Zero-shot singing voice synthesis. Only the names in `__all__` are public; the docs describe them.

Shapes are written with these letters: B batch, S samples, T frames, L latent frames, P prompt frames or phonemes,
N notes, U units, K codebooks, V codes, D hidden width, W feature width, Z latent width.
"""

from typing import TYPE_CHECKING, Any

from svstk.errors import SvstkError

if TYPE_CHECKING:
    from svstk.common.console import reporting_progress
    from svstk.inference.inspection import inspect_score
    from svstk.inference.singer import Singer
    from svstk.inference.song import Song
    from svstk.notebook import Codec, Run, Tokens, load_run, read_manifest, score_audio
    from svstk.score.edits import Edit

__version__ = "0.3.0"
__all__ = [
    "Codec",
    "Edit",
    "Run",
    "Singer",
    "Song",
    "SvstkError",
    "Tokens",
    "__version__",
    "inspect_score",
    "load_run",
    "read_manifest",
    "reporting_progress",
    "score_audio",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts at once.
    if name in ("Singer", "Song", "Edit", "inspect_score", "reporting_progress"):
        from svstk.common import console
        from svstk.inference import inspection, singer, song
        from svstk.score import edits

        return getattr(next(each for each in (console, edits, song, inspection, singer) if hasattr(each, name)), name)
    if name in __all__:
        from svstk import notebook

        return getattr(notebook, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
