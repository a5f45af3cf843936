"""The options that the commands for songs and recordings share, and their values."""

import re
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from svstk.cli.options import Text
from svstk.errors import SvstkError

SCORE_HELP = "MusicXML, MIDI, ABC, UST, USTX, .ds, UltraStar, .mscz, or another editor's project."
Lyrics = Annotated[Text, Option(metavar="TEXT|FILE.txt", help="Words, fitted to the notes; '-' holds a syllable.")]
Notes = Annotated[Text, Option(metavar="'C4 rest G4'", help="A melody, in place of a score file.")]
Durations = Annotated[Text, Option(metavar="'0.5 0.5 1'", help="Of --notes: seconds, or beats with --tempo.")]
Tempo = Annotated[float | None, Option(metavar="BPM", help="Of --notes: beats a minute.")]
Part = Annotated[
    Text, Option(metavar="NAME|N|all", help="One part, or every voice.  [default: the one with the lyrics]")
]
Verse = Annotated[str, Option(metavar="N|all", help="The verse to start with, or all in turn.")]
Bars = Annotated[Text, Option(metavar="9-16", help="Only these bars.")]
Speed = Annotated[float, Option(metavar="FACTOR", help="Times the score's tempo: 0.8 is slower.")]
Plain = Annotated[bool, Option("--plain", help="Leave out the file's marks of expression and its curves.")]
DictionaryFile = Annotated[Path | None, Option(metavar="FILE", help="Your own readings: a word and its hint per line.")]
Encoding = Annotated[Text, Option(metavar="NAME", help="Such as gbk, big5 or shift-jis.  [default: detected]")]
Language = Annotated[Text, Option(metavar="zh|ja|en|de|it|es|fr|la|yue", help="Of the lyrics.  [default: detected]")]
Model = Annotated[Text, Option(metavar="DIR", help="A model folder, a bundled base, or soulx.  [default: small]")]
Seed = Annotated[int, Option(metavar="N", help="Another seed is another take; the same gives the same audio.")]
Plot = Annotated[Path | None, Option(metavar="OUT.png", help="Also draw spectrogram, notes and pitch.")]
Transpose = Annotated[
    str, Option(metavar="N|auto|octave", help="Semitones; or to the prompt's range, freely or in the key.")
]


def semitones_of(transpose: str) -> int | Literal["auto", "octave"]:
    if transpose in ("auto", "octave"):
        return "auto" if transpose == "auto" else "octave"
    if not re.fullmatch(r"[+-]?[0-9]{1,4}", transpose):
        raise SvstkError(f'--transpose {transpose}: expected a whole number of semitones, "auto" or "octave".')
    return int(transpose)


def verse_of(verse: str) -> int | Literal["all"]:
    if verse == "all":
        return "all"
    if not re.fullmatch(r"[+-]?[0-9]{1,9}", verse):
        raise SvstkError(f'--verse {verse}: expected the number of a verse, or "all".')
    return int(verse)


def numbers_of(texts: list[str], option: str) -> dict[str, float]:
    """By part, from NUMBER and PART=NUMBER."""
    numbers = {}
    for text in texts:
        part, _, number = text.rpartition("=")
        found = re.fullmatch(r"(?i) *([+-]?(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)) *(?:db)?", number.replace("−", "-"))
        if not found:
            raise SvstkError(f"{option} {text}: expected a part and a number, as in alto=-0.5.")
        numbers[part.strip() or "all"] = float(found[1].replace(",", "."))
    return numbers


def prompts_of(texts: list[str]) -> dict[str, Path]:
    """By part, from AUDIO and PART=AUDIO. A file's name may hold "=" too."""
    prompts = {}
    for text in texts:
        part, is_named, path = text.partition("=")
        is_named = is_named if part and not Path(text).exists() and "/" not in part else ""
        prompts[part if is_named else "all"] = Path(path).expanduser() if is_named else Path(text)
    return prompts


def prompts_by_score(prompts: dict[str, Path], scores: list[Path]) -> dict[Path | None, tuple[Path, str | None]]:
    """If the prompt is a folder, as in an exported test set: each score's audio there, and its words in `text`."""
    folder = prompts.get("all")
    if folder is None or not folder.is_dir() or len(prompts) > 1 or not scores:
        return {}
    from svstk.audio.io import audio_files
    from svstk.corpora.kaldi import read_table

    audio = audio_files(folder)
    words = read_table(folder / "text") if (folder / "text").is_file() else {}
    for score in (score for score in scores if score.stem not in audio):
        raise SvstkError(f"--prompt {folder}: this folder has no audio named {score.stem}. Add it, or give one file.")
    return {score: (audio[score.stem], words.get(score.stem)) for score in scores}
