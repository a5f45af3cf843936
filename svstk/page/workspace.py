"""What the page is working on: a score, its corrections, the voices that it may use, and the last singing."""

import codecs
import hashlib
import re
import shutil
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, Any, Literal

import numpy as np

from svstk import Edit, Singer, Song, SvstkError, inspect_score, reporting_progress
from svstk.common.storage import file_digest
from svstk.page.corrections import Corrections

_BASES = ("small", "small-v2")
_PAGE_WORDS: dict[str, Any] = {
    "--transpose (octave|auto)": 'the key "Suit the voice"',
    "; --part [^;]*$": "",
    r'--lyrics( "\.\.\.")?': '"Other words"',
    "--(verse|language|model)": lambda found: f'"{found[1].title()}"',
    "--prompt AUDIO": "a voice",
    "--speed": "the tempo",
    "--technique": "technique",
    "--accompaniment": '"Accompaniment"',
}


@dataclass(frozen=True)
class Settings:
    """A request chooses a model or a prompt by its place in a list, and never by a path."""

    model: int = 0
    prompt: int | None = None
    transpose: int | Literal["auto", "octave"] = 0
    speed: float = 1.0
    techniques: tuple[str, ...] = ()
    language: str | None = None
    accompaniment: bool = True
    harmony: int | None = None
    verse: int | Literal["all"] = 1
    lyrics: str = ""


@dataclass(frozen=True)
class Take:
    song: Song
    arguments: dict[str, Any]
    tracks: dict[str, tuple[str, bytes]] = field(repr=False)  # by name: a digest, and mono 16-bit samples


class Workspace:
    def __init__(
        self,
        uploads: Path,
        kept: Path,
        model: str | None = None,
        prompt: Path | None = None,
        soundfont: Path | None = None,
    ) -> None:
        """`uploads` is an empty folder of its own, and `kept` is where corrections are."""
        self._uploads = uploads
        self._kept = kept
        self._soundfont = soundfont
        self.models = list(dict.fromkeys([*filter(None, [model]), *_BASES]))
        self._singers = {0: Singer(self.models[0])}
        self.prompts = [prompt] if prompt else []
        self.names = {path: path.name for path in self.prompts}  # what the user calls each file
        self.settings = Settings(prompt=0 if prompt else None)
        self.score: Path | None = None
        self._is_trusted = False
        self._corrections: dict[str, Corrections] = {}
        self.progress: tuple[str, int, int] | None = None
        self.take: Take | None = None
        self._is_singing = threading.Lock()
        self.is_changing = threading.RLock()

    def receive(self, name: str, content: IO[bytes]) -> Path:
        """Of its name, only a plain suffix reaches the disk."""
        suffix = re.search(r"\.[A-Za-z0-9]{1,10}$", name)
        path = Path(mkdtemp(dir=self._uploads), f"upload{suffix[0] if suffix else ''}")
        with path.open("wb") as file:
            shutil.copyfileobj(content, file)
        self.names[path] = name[-200:]
        return path

    def plainly(self, text: str) -> str:
        """With the user's names for the files, and the page's for the options."""
        for path, name in list(self.names.items()):
            text = text.replace(str(path), name)
        for pattern, words in _PAGE_WORDS.items():
            text = re.sub(pattern, words, text)
        return text

    def open(self, path: Path, name: str, *, is_trusted: bool = False) -> None:
        """A file that is not trusted may not name others. One that cannot be read changes nothing."""
        read = inspect_score(path, part="all")
        self.names[path] = name
        self.score = path
        self._is_trusted = is_trusted
        has_band = read["instruments"] or (read["recordings"] and is_trusted)
        self.take = None
        self.settings = Settings(self.settings.model, self.settings.prompt, accompaniment=bool(has_band))

    @property
    def corrections(self) -> Corrections:
        """If another program saves the score, its notes are no longer those that were corrected."""
        if self.score is None:
            raise SvstkError("No score is open. Open one first.")
        digest = file_digest(self.score)
        if digest not in self._corrections:
            self._corrections[digest] = Corrections(self._kept / f"{digest}.json")
        return self._corrections[digest]

    def add_prompt(self, path: Path) -> None:
        self.prompts.append(path)
        self.settings = replace(self.settings, prompt=len(self.prompts) - 1)

    def change(self, settings: Settings) -> None:
        if settings.model not in range(len(self.models)) or settings.prompt not in (None, *range(len(self.prompts))):
            raise SvstkError("There is no such model or voice. Reload the page.")
        if self.score is not None:
            inspect_score(self.score, **self._reading(settings))
            self.corrections.set_reading(settings.verse, settings.lyrics)
        self.settings = settings

    def correct(self, edit: Edit) -> None:
        inspect_score(self.score, **self._reading(self._settings()), edits=[*self.corrections.edits, edit])
        self.corrections.add(edit)

    def describe(self) -> dict[str, Any]:
        state: dict[str, Any] = {
            "models": [Path(model).name for model in self.models],
            "prompts": [self.names[path] for path in self.prompts],
            "settings": self._settings(),
            "score": None,
        }
        if self.score is None:
            return state
        corrections = self.corrections
        read = inspect_score(self.score, **self._reading(self._settings()), edits=corrections.edits)
        read["remarks"] = [self.plainly(remark) for remark in read["remarks"]]
        read["recordings"] = len(read["recordings"])
        return state | {
            "score": read,
            "title": self.names[self.score],
            "edits": corrections.edits,
            "can_redo": bool(corrections.undone),
        }

    def _settings(self) -> Settings:
        if self.score is None:
            return self.settings
        return replace(self.settings, verse=self.corrections.verse, lyrics=self.corrections.lyrics)

    def _reading(self, settings: Settings) -> dict[str, Any]:
        """Words go through a file, as the API would take words that look like a file's name for one."""
        lyrics = None
        if settings.lyrics.strip():
            text = settings.lyrics.encode(errors="replace")
            lyrics = self._uploads / f"{hashlib.sha256(text).hexdigest()}.txt"
            lyrics.write_bytes(codecs.BOM_UTF8 + text)
            self.names[lyrics] = "the words"
        return {
            "part": "all",
            "verse": settings.verse,
            "language": settings.language,
            "speed": settings.speed,
            "lyrics": lyrics and str(lyrics),
        }

    def _arguments(self) -> dict[str, Any]:
        settings = self._settings()
        edits = tuple(self.corrections.edits)
        reading = self._reading(settings)
        if settings.accompaniment and not self._is_trusted and inspect_score(self.score, **reading)["recordings"]:
            raise SvstkError(
                "This project's backing track is another file, which a dropped project may not read. Switch the "
                "accompaniment off, or name the project when you start svstk serve."
            )
        return reading | {
            "score": self.score,
            "edits": edits,
            "prompt": None if settings.prompt is None else self.prompts[settings.prompt],
            "transpose": settings.transpose,
            "technique": settings.techniques,
            "accompaniment": settings.accompaniment,
            "soundfont": self._soundfont if settings.accompaniment else None,
            "harmony": settings.harmony or (),
        }

    def sing(self) -> Take:
        """The song as it now stands."""
        with self._is_singing:
            with self.is_changing:
                arguments = self._arguments()
                model = self.settings.model
                made_from = arguments | {"model": model, "corrections": self.corrections}
            if self.take is not None and self.take.arguments == made_from:
                return self.take
            try:
                with reporting_progress(self._report):
                    self._singers[model] = self._singers.get(model) or Singer(self.models[model])
                    song = self._singers[model].sing(**arguments)
            finally:
                self.progress = None
            self.take = Take(song, made_from, {name: _track(samples) for name, samples in song.stems.items()})
            return self.take

    def _report(self, title: str, done: int, total: int) -> None:
        self.progress = title, done, total


def _track(samples: np.ndarray) -> tuple[str, bytes]:
    """Of [S] or [S, channels] samples."""
    mono = samples if samples.ndim == 1 else samples.mean(axis=1)
    data = (32767 * mono).astype("<i2").tobytes()
    return hashlib.sha256(data).hexdigest(), data
