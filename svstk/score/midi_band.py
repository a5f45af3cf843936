"""The instruments of a MIDI file: all that is no voice."""

from collections.abc import Sequence

from svstk.score.band import Band, Instrument, Tone
from svstk.score.midi_file import DRUM_CHANNEL, Track
from svstk.score.midi_lines import Line
from svstk.score.tempo import Clock


def band_of(tracks: list[Track], voices: list[Line], encoding: str, clock: Clock, starts_sec: Sequence[float]) -> Band:
    """The piece is played once from each of `starts_sec`. Of a channel with chords under a voice, the chords are."""
    instruments = []
    for track in tracks:
        for number, channel in track.channels.items():
            lines = [line for line in voices if line.channel is channel]
            sung = {span for line in lines for span in (line.spans if line.num_voices > 2 else channel.notes)}
            # A track without notes may set up the channels of the others.
            setups = [t.channels[number] for t in tracks if number in t.channels and not t.channels[number].notes]
            messages = sorted((each for c in (*setups, channel) for each in c.messages), key=lambda each: each[0])
            tones = tuple(
                Tone(start + clock.seconds(span.start), start + clock.seconds(span.end), span.pitch, span.velocity)
                for start in starts_sec
                for span in channel.notes
                if span not in sung
            )
            controls = tuple(
                (start + clock.seconds(quarter), message) for start in starts_sec for quarter, message in messages
            )
            name = track.name.decode(encoding, "replace").strip("\0 ")
            instruments.append(Instrument(name, tones, is_drums=number == DRUM_CHANNEL, controls=controls))
    return Band(tuple(instrument for instrument in instruments if instrument.tones))
