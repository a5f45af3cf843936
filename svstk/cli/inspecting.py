"""`svstk inspect`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

from typer import Argument

from svstk.cli import song_options as shared
from svstk.cli.options import AsJson
from svstk.common.console import log
from svstk.common.tables import print_json, print_table

_COLUMNS = ("#", "place", "onset (s)", "length (s)", "pitch", "lyric", "phonemes", "marks")


def inspect(
    score: Annotated[Path | None, Argument(metavar="[SCORE]", help=shared.SCORE_HELP)] = None,
    as_json: AsJson = False,
    lyrics: shared.Lyrics = None,
    notes: shared.Notes = None,
    durations: shared.Durations = None,
    tempo: shared.Tempo = None,
    part: shared.Part = None,
    verse: shared.Verse = "1",
    bars: shared.Bars = None,
    speed: shared.Speed = 1.0,
    plain: shared.Plain = False,
    encoding: shared.Encoding = None,
    language: shared.Language = None,
    dictionary: shared.DictionaryFile = None,
) -> None:
    """Show the notes, lyrics, phonemes and marks that were read from a score."""
    from svstk.inference.inspection import inspect_score
    from svstk.score.notes import pitch_name
    from svstk.text.phonemes import LANGUAGES

    read = inspect_score(
        score,
        lyrics=lyrics,
        notes=notes,
        durations=durations,
        tempo=tempo,
        part=part,
        verse=shared.verse_of(verse),
        encoding=encoding,
        language=language,
        plain=plain,
        dictionary=dictionary,
        bars=bars,
        speed=speed,
    )
    if as_json:
        print_json(read)
    else:
        num_columns = len(_COLUMNS) - (not any(note["marks"] for note in read["notes"]))
        languages = " and ".join(LANGUAGES[name] for name in read["languages"])
        for name, notes_of_part in groupby(read["notes"], lambda note: note["part"]):
            rows = [
                (
                    number,
                    note["place"],
                    f"{note['onset_sec']:.3f}",
                    f"{note['duration_sec']:.3f}",
                    pitch_name(note["pitch_midi"]),
                    note["lyric"],
                    " ".join(note["phonemes"]),
                    ", ".join(note["marks"]),
                )[:num_columns]
                for number, note in enumerate(notes_of_part, 1)
            ]
            title = f"{name}: " * bool(name) + f"{len(rows)} notes" + f" in {languages}" * bool(languages)
            print_table(title, _COLUMNS[:num_columns], rows)
    for remark in read["remarks"]:
        log(f"note: {remark}")
