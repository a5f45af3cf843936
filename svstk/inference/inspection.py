"""What is read from a score, as plain data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from svstk.common.arguments import checks_types
from svstk.errors import SvstkError
from svstk.inference.frontend import NO_LYRICS, ScoreRequest, VocalLine
from svstk.inference.song import PathName
from svstk.score.edits import Edit
from svstk.score.notes import Score, written_lyric
from svstk.score.parts import num_syllables
from svstk.text.hints import load_dictionary


@checks_types
def inspect_score(
    score: PathName | None = None,
    *,
    lyrics: str | None = None,
    notes: str | None = None,
    durations: str | None = None,
    tempo: float | None = None,
    part: str | int | None = None,
    verse: int | Literal["all"] = 1,
    encoding: str | None = None,
    language: str | None = None,
    plain: bool = False,
    dictionary: PathName | Mapping[str, str] | None = None,
    bars: str | None = None,
    speed: float = 1.0,
    edits: Sequence[Edit] = (),
) -> dict[str, Any]:
    """What `svstk inspect --json` prints. A score that cannot be sung is shown too, with the reason in its remarks."""
    path = None if score is None else Path(score)
    reading = (encoding, language, plain, load_dictionary(dictionary))
    wanted = None if part is None else str(part)
    request = ScoreRequest(
        path, lyrics, notes, durations, tempo, wanted, verse, *reading, bars, speed, edits=tuple(edits)
    )
    whole = [_line(each, request) for each in request.read(on_la=bool(edits))]
    lines = request.cut(whole)
    return {
        "notes": [note for line in lines for note in _notes(line)],
        "bars": _bars(lines[0].score),
        "instruments": [instrument.name for instrument in whole[0].score.band().instruments],
        "recordings": [str(recording.path) for recording in whole[0].score.recordings],
        "remarks": list(dict.fromkeys(text for line in whole for text in (*line.score.remarks, *line.doubts))),
        "languages": list(dict.fromkeys(language for line in whole for language in line.languages)),
    }


def _line(score: Score, request: ScoreRequest) -> VocalLine:
    try:
        return VocalLine.of(score, request.language, request.dictionary)
    except SvstkError as error:
        reason = f"it cannot be sung yet: {error}" if num_syllables(score) else NO_LYRICS
        found = re.match(f"{re.escape(score.source)}, (.*?): (.*)", str(error))
        places = [note.place for note in score.notes]
        flags = {index: found[2] for index, place in enumerate(places) if found and place == found[1]}
        return VocalLine(replace(score, remarks=(*score.remarks, reason)), [[]] * len(places), [], flags=flags)


def _notes(line: VocalLine) -> Iterator[dict[str, Any]]:
    clock = line.score.timeline.clock
    for index, (note, syllables) in enumerate(zip(line.score.notes, line.syllables, strict=True)):
        yield {
            "onset_sec": round(note.onset_sec, 6),
            "duration_sec": round(note.duration_sec, 6),
            "quarters": round(clock.quarter(note.end_sec) - clock.quarter(note.onset_sec), 6),
            "pitch_midi": note.pitch_midi,
            "lyric": note.lyric,
            "written": written_lyric(note),
            "phonemes": [phoneme for syllable in syllables for phoneme in syllable.phonemes],
            "doubt": line.flags.get(index),
            "place": note.place,
            "marks": list(note.marks),
            "part": line.score.name,
        }


def _bars(score: Score) -> list[dict[str, Any]]:
    timeline = score.timeline
    seconds = timeline.clock.seconds
    return [
        {
            "number": measure.name,
            "onset_sec": round(seconds(measure.start), 6),
            "duration_sec": round(seconds(following.start) - seconds(measure.start), 6),
            "beats": round((following.start - measure.start) / measure.beat, 3),
        }
        for measure, following in pairwise(timeline.measures)
    ]
