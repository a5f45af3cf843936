"""OpenSinger (Huang et al., 2021). It has no scores, so its recordings serve as prompts."""

from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.files import beside, read_text
from svstk.corpora.records import Records, Utterance

LAYOUT = "ManRaw/ or WomanRaw/, with {singer}_{song}/{singer}_{song}_{n}.wav"
OFFICIAL_TEST_SONGS = ()
_GROUPS = {"ManRaw": "man", "WomanRaw": "woman"}


def label_files(root: Path) -> list[Path]:
    """The song folders: their names are the only labels that a prompt needs."""
    return sorted(path for group in _GROUPS for path in (root / group).glob("*_*") if path.is_dir())


def read(root: Path) -> Records:
    for folder in label_files(root):
        group = _GROUPS[folder.parent.name]  # men and women are each numbered from 0
        number, _, song = folder.name.partition("_")
        for name, audio in audio_files(folder).items():
            lyrics = beside(audio, ".txt")
            text = read_text(lyrics).strip() if lyrics.is_file() else ""
            yield Utterance(f"{group}_{name}", "opensinger", f"{group}_{number}", song, str(audio), text)
