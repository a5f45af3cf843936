"""The lines that can be sung from a MIDI file: one for each channel of a track, and two where voices share it."""

import re
import statistics
from dataclasses import dataclass, field, replace
from functools import cached_property

from svstk.score.midi_file import DRUM_CHANNEL, Channel, Span, Track
from svstk.score.midi_lyrics import Lyric
from svstk.score.parts import sounds_instrumental

_LONGEST_TICK_QUARTERS = 0.1
_GAME_TRACK = re.compile("PART VOCALS|(PART )?HARM[1-3]")
_GAME_PITCHES = range(36, 85)  # in such a track, other notes mark phrases and drums
_SINGLE_SHARE = 0.9  # of a line's notes that start alone
_LEAST_SHARED = 0.4  # of the top voice's notes, for those under it to be a singer of their own


@dataclass
class Line:
    track: int
    name: str
    channel: Channel
    spans: list[Span]  # in order
    num_voices: int  # of its channel; 3 stands for any chords
    carries_lyrics: bool  # in its own track
    verses: list[list[Lyric]] = field(default_factory=list)

    @cached_property
    def onsets(self) -> list[float]:
        return sorted({span.start for span in self.spans})

    @cached_property
    def height(self) -> float:
        return statistics.mean(span.pitch for span in self.spans)

    @cached_property
    def is_ticks(self) -> bool:
        """Whether its notes are there only to carry lyric events, as some sequencers need."""
        is_short = statistics.median(span.end - span.start for span in self.spans) < _LONGEST_TICK_QUARTERS
        is_flat = len({span.pitch for span in self.spans}) == 1
        return is_flat and (is_short or bool(re.search("(?i)lyric|word|text", self.name)))


def lines_of(tracks: list[Track], encoding: str) -> list[Line]:
    """First each channel's top line, so that their numbers are the file's; then the second voices."""
    tops = []
    seconds = []
    for index, track in enumerate(tracks):
        name = track.name.decode(encoding, "replace").strip("\0 ")
        for number, channel in track.channels.items():
            spans = sorted(s for s in channel.notes if s.pitch in _GAME_PITCHES or not _GAME_TRACK.fullmatch(name))
            if not spans or number == DRUM_CHANNEL:
                continue
            top, under = (spans, []) if _is_single(spans) else _top_and_rest(spans)
            num_voices = 1 if not under else 2 if _is_single(under) else 3
            tops.append(Line(index, name, channel, top, num_voices, bool(track.lyrics)))
            if num_voices == 2 and len(under) >= _LEAST_SHARED * len(top) and not sounds_instrumental(name):
                seconds.append(replace(tops[-1], name=f"{name} 2".strip(), spans=_with_unisons(under, top)))
    return tops + seconds


def _is_single(spans: list[Span]) -> bool:
    return len({span.start for span in spans}) > _SINGLE_SHARE * len(spans)


def _top_and_rest(spans: list[Span]) -> tuple[list[Span], list[Span]]:
    """A note is under the top line if a higher one sounds through most of it."""
    top: list[Span] = []
    rest: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.start, -span.pitch)):
        is_covered = top and top[-1].pitch >= span.pitch and top[-1].end > (span.start + span.end) / 2
        (rest if top and (is_covered or top[-1].start == span.start) else top).append(span)
    return top, rest


def _with_unisons(under: list[Span], top: list[Span]) -> list[Span]:
    """Where the lower voice has no note of its own, it sings with the top one."""
    line: list[Span] = []
    for _, is_top, span in sorted([(s.start, False, s) for s in under] + [(s.start, True, s) for s in top]):
        if not is_top or not line or line[-1].end <= span.start + 1e-3:
            line.append(span)
    return line
