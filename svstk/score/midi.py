"""Standard MIDI files, with lyric events or karaoke text."""

import bisect
import math
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile
from pathlib import Path

from svstk.common.files import decode, detect_encoding
from svstk.errors import SvstkError
from svstk.score.band import Band
from svstk.score.bars import BarCounter
from svstk.score.midi_band import band_of
from svstk.score.midi_file import Changes, Channel, Span, Text, Track, read_tracks
from svstk.score.midi_lines import Line, lines_of
from svstk.score.midi_lyrics import Lyric, hyphenated, marks_words, on_notes, share_met, sung_texts, verses_of
from svstk.score.notes import HOLD, MAX_NOTES, Note, Points, ReadOptions, Score, make_score, with_lyric
from svstk.score.parts import Part, sounds_instrumental, sounds_sung, sounds_vocal
from svstk.score.tempo import Clock, TempoMap

_LOWEST_TUNE_MIDI = 46  # a line that lies lower on average is a bass
_BASS_HANDICAP = 0.6  # a bass that walks in quarters meets every syllable too
_FIT_TOLERANCE = 0.05  # of 0.5, which a line has whose notes and syllables are one to one
_ONE_VOICE_SEMITONES = 3
_NAMELESS = re.compile(r"(?i)(track|part|staff|channel|upper|lower|up|down|treble|bass(?=:))?([\W\d]*|:.*)")
_WELL_MET = 0.8  # of the syllables, for a line to move with the words
_USUAL_VOLUME = 100
_LEAST_BEND_SEMITONES = 0.05
_LEAST_GAIN_DB = -30.0
_STEP_SEC = 0.005


def read_midi(path: Path, options: ReadOptions) -> list[Part]:
    source = str(path)
    tracks = read_tracks(path)
    if any(text.startswith(b"DM:") for track in tracks for _, text in track.texts[:1]):
        raise SvstkError(
            f"{source}: a VOCALOID sequence, which keeps its notes and lyrics in text events. End its name in .vsq."
        )
    if not any(track.lyrics for track in tracks):
        for track in tracks:
            track.lyrics = _karaoke_texts(track)
    sample = b" ".join(text for track in tracks for _, text in track.lyrics)
    encoding = options.encoding or detect_encoding(sample, source)
    decode(sample, encoding, source)
    texts = [sung_texts([(quarter, decode(text, encoding, source)) for quarter, text in t.lyrics]) for t in tracks]
    lines = lines_of(tracks, encoding)
    worded = _give_verses(lines, texts)
    merits = _merits(lines, worded)
    lead = next((line for line, merit in zip(lines, merits, strict=True) if merit == max(merits)), None)
    names = [line.name for line in lines]
    parts = []
    unplayed: list[Line] = []
    for line, merit in zip(lines, merits, strict=True):
        is_voice = merit == max(merits) or line.track in worded or sounds_sung(line.name, names)
        is_voice = (is_voice or _sings_along(line, lead)) and (line is lead or not line.is_ticks)
        unplayed += [line] * (is_voice or line.is_ticks)
        read = partial(
            _score, source, tracks, line, lead or line, options, partial(band_of, tracks, unplayed, encoding)
        )
        parts.append(Part(line.name, merit, is_voice, read, rank=line.track))
    return parts


def _karaoke_texts(track: Track) -> list[Text]:
    """Karaoke files sing from text events. A few of those are only comments, and so is a sentence before the start."""
    sung = [(quarter, text) for quarter, text in track.texts if not text.startswith(b"@")]
    if sung[1:] and sung[0][0] == 0 and b" " in sung[0][1].strip() and sung[1][1].startswith((b"/", b"\\")):
        del sung[0]
    return sung if len({quarter for quarter, _ in sung}) > 3 else []


def _give_verses(lines: list[Line], texts: list[list[list[Lyric]]]) -> set[int]:
    """`texts` are by track. Returns the tracks that are one line with words of its own, in it or in those after it."""
    tuneful = {line.track for line in lines if not line.is_ticks}
    met = {line.track for line in lines for text in texts[line.track] if share_met(text, line.onsets) > 0.5}
    loose = [index for index in range(len(texts)) if texts[index] and index not in tuneful & met]
    worded = set()
    for line in lines:
        following = takewhile(lambda index: index not in tuneful, range(line.track + 1, len(texts)))
        own = [text for index in (line.track, *following) for text in texts[index]]
        others = [text for index in loose for text in texts[index]]
        line.verses = verses_of(line.onsets, own, others)
        is_alone = all(other.channel is line.channel for other in lines if other.track == line.track)
        is_followed = line.num_voices <= 2 and not sounds_instrumental(line.name) and not line.is_ticks
        is_followed = is_followed and any(share_met(text, line.onsets) > _WELL_MET for text in own)
        if is_alone and ((texts[line.track] and line.track not in loose) or is_followed):
            worded.add(line.track)
    return worded


def _merits(lines: list[Line], worded: set[int]) -> list[tuple[float, ...]]:
    """How likely each line is the melody: it has a note for each lyric, or else a vocal name or one high line."""
    fits = []
    for line in lines:
        count = sum(bool(re.search(r"\w", text)) for verse in line.verses[:1] for _, text in verse)
        met = share_met(line.verses[0], line.onsets) * count if count and not line.is_ticks else 0
        fits.append(met / (count + len(line.onsets)) * (_BASS_HANDICAP if _is_bass(line) else 1))
    last_track = max((line.track for line in lines), default=0)
    merits: list[tuple[float, ...]] = []
    for line, fit in zip(lines, fits, strict=True):
        # Every voice of a hymn meets every syllable, and its words may follow the last staff.
        is_fitting = fit >= max(fits) - _FIT_TOLERANCE
        has_words = line.track in worded and (line.track < last_track or line.carries_lyrics)
        by_name = sounds_vocal(line.name) - sounds_instrumental(line.name)
        is_tune = line.num_voices == 1 or (line.num_voices == 2 and fit > 0)
        height = line.height + _ONE_VOICE_SEMITONES * (line.num_voices == 1)
        merits.append(
            (not line.is_ticks, is_fitting, by_name > 0, not _is_bass(line), has_words, is_tune, by_name, height)
        )
    return merits


def _is_bass(line: Line) -> bool:
    return line.height < _LOWEST_TUNE_MIDI and not sounds_vocal(line.name)


def _sings_along(line: Line, lead: Line | None) -> bool:
    """Whether a line whose name says nothing has the melody's rhythm and instrument."""
    if lead is None or line.num_voices > 2 or not (_NAMELESS.fullmatch(line.name) or line.channel is lead.channel):
        return False
    shared = len(set(line.onsets) & set(lead.onsets))
    is_alike = shared >= _WELL_MET * max(len(lead.onsets), 0.8 * len(line.onsets))
    return is_alike and line.channel.program == lead.channel.program and not _is_bass(line)


def _score(
    source: str,
    tracks: list[Track],
    line: Line,
    lead: Line,
    options: ReadOptions,
    band: Callable[[Clock, Sequence[float]], Band],
) -> Score:
    """The melody says how many verses there are. For all of them, the whole piece is played once for each."""
    count = max(len(lead.verses), len(line.verses) * (options.verse != "all"), 1)
    if options.verse != "all" and not 1 <= options.verse <= count:
        raise SvstkError(f"{source}: there is no verse {options.verse}. Give --verse 1 to {count}, or all.")
    tempo_map = TempoMap([tempo for track in tracks for tempo in track.tempos], source)
    counter = BarCounter([meter for track in tracks for meter in track.meters])
    tune = [
        Note(*tempo_map.span(span.start, span.end - span.start), span.pitch, place=counter.place(span.start))
        for span in line.spans
    ]
    if not options.plain:
        tune = _with_expression(tune, line.spans, line.channel, tempo_map)
    wanted = range(count) if options.verse == "all" else [options.verse - 1]
    end = max(span.end for track in tracks for channel in track.channels.values() for span in channel.notes)
    once = counter.timeline(tempo_map, end, [key for track in tracks for key in track.keys])
    length_sec = tempo_map.seconds(once.measures[-1].start)
    notes: list[Note] = []
    are_marked = []
    for turn, verse in enumerate(wanted):
        lyrics = line.verses[min(verse, len(line.verses) - 1)] if line.verses else []
        words = on_notes(lyrics, [span.start for span in line.spans])
        are_marked.append(marks_words(words))
        words = hyphenated(words)
        later = [replace(note, onset_sec=note.onset_sec + turn * length_sec) for note in tune]
        notes += [with_lyric(note, words.get(index, "")) for index, note in enumerate(later)]
        if len(notes) > MAX_NOTES:
            raise SvstkError(f"{source}: more than the limit of {MAX_NOTES} notes. Split the score.")
    remarks = [f"there are {count} verses; --verse chooses one, or all"] if len(wanted) < count else []
    score = make_score(notes, source, remarks + tempo_map.remarks, once.repeated(len(wanted)))
    fullest = max((value for _, value in line.channel.volume), default=_USUAL_VOLUME)
    has_plus = any(note.lyric == HOLD and note.takes_syllable for note in score.notes)  # whole words, as in OpenUtau
    level_db = 0.0 if options.plain else _level_db(fullest, _USUAL_VOLUME)
    played = partial(band, tempo_map, [turn * length_sec for turn in range(len(wanted))])
    return replace(score, marks_words=any(are_marked) or has_plus, level_db=level_db, band=cache(played))


def _level_db(value: float, usual: float) -> float:
    """By General MIDI's curve."""
    return max(40 * math.log10(max(value, 1) / max(usual, 1)), _LEAST_GAIN_DB)


def _with_expression(notes: list[Note], spans: list[Span], channel: Channel, tempo_map: TempoMap) -> list[Note]:
    """Velocity counts against the track's usual one; expression, or else volume, against its fullest."""
    usual_velocity = statistics.median(span.velocity for span in spans)
    levels = channel.expression if len({value for _, value in channel.expression}) > 1 else channel.volume
    fullest = max((value for _, value in levels), default=0)
    bends = [(tempo_map.seconds(quarter), value) for quarter, value in channel.bends]
    swells = [(tempo_map.seconds(quarter), _level_db(value, fullest)) for quarter, value in levels]
    shaped = []
    for note, span in zip(notes, spans, strict=True):
        bend = _held_during(bends, note)
        bend = bend if any(abs(value) > _LEAST_BEND_SEMITONES for _, value in bend) else ()
        struck_db = _level_db(span.velocity, usual_velocity)
        swell = _held_during(swells, note)
        found = {"bend": bend, f"velocity {span.velocity}": struck_db, "expression": any(value for _, value in swell)}
        gain_db = tuple((time, struck_db + value) for time, value in swell if struck_db or found["expression"])
        shaped.append(replace(note, marks=tuple(name for name in found if found[name]), bend=bend, gain_db=gain_db))
    return shaped


def _held_during(changes: Changes, note: Note) -> Points:
    """A controller over the note: each value holds until the next."""
    first, last = (
        bisect.bisect_right(changes, (time, math.inf)) for time in (note.onset_sec + 1e-6, note.end_sec - 1e-6)
    )
    points = [(0.0, changes[first - 1][1] if first else 0.0)]
    for time, value in changes[first:last]:
        before = max(time - note.onset_sec - _STEP_SEC, points[-1][0])
        points += [(before, points[-1][1]), (time - note.onset_sec, value)]
    return (*points, (note.duration_sec, points[-1][1]))
