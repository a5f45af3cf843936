"""`svstk sing` and `svstk inspect`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from svstk.cli.options import PRECISIONS, AsJson, Text
from svstk.common.tables import print_json, print_lines
from svstk.errors import SvstkError

if TYPE_CHECKING:
    from svstk.inference.singer import Song

ScoreFile = Annotated[
    Path | None, Argument(metavar="[SCORE]", help="MIDI, MusicXML, .mxl, UST, USTX or DiffSinger .ds.")
]
Lyrics = Annotated[Text, Option(metavar="TEXT|FILE.txt", help="Words, one syllable per note; '-' holds one.")]
Notes = Annotated[Text, Option(metavar="'C4 rest G4'", help="A melody, in place of a score file.")]
Durations = Annotated[Text, Option(metavar="'0.5 0.5 1'", help="Of --notes: seconds, or beats with --tempo.")]
Tempo = Annotated[float | None, Option(metavar="BPM", help="Of --notes: beats a minute.")]
Part = Annotated[Text, Option(metavar="NAME|N", help="The part to sing.  [default: the one with the lyrics]")]
Verse = Annotated[int, Option(metavar="N", help="The verse to start with.")]
Encoding = Annotated[Text, Option(metavar="NAME", help="Such as gbk, big5 or shift-jis.  [default: detected]")]
Language = Annotated[Text, Option(metavar="zh|ja|en", help="Read Latin letters as pinyin, romaji or English.")]
Model = Annotated[Text, Option(metavar="DIR", help="A model folder.  [default: the bundled base]")]
Seed = Annotated[int, Option(metavar="N", help="Another seed is another take; the same gives the same audio.")]
Plot = Annotated[Path | None, Option(metavar="OUT.png", help="Also draw spectrogram, notes and pitch.")]


def sing(
    score: ScoreFile = None,
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.wav", help="WAV, FLAC, MP3 or OGG.")],
    prompt: Annotated[Path | None, Option(metavar="AUDIO", help="A few seconds of the voice, sung or spoken.")] = None,
    prompt_lyrics: Annotated[
        Text, Option(metavar="TEXT|FILE.txt", help="The prompt's words, for MaskGCT models.")
    ] = None,
    model: Model = None,
    technique: Annotated[
        list[str] | None,
        Option(metavar="NAME[:3-8]", help="Such as vibrato, breathy or glissando, on all notes or those; repeatable."),
    ] = None,
    style: Annotated[Text, Option(metavar="TEXT", help='For the TCSingers, as in "a breathy alto".')] = None,
    style_prompt: Annotated[Path | None, Option(metavar="AUDIO", help="For the TCSingers: sing like this.")] = None,
    transpose: Annotated[str, Option(metavar="N|auto", help="Semitones, or auto for the prompt's range.")] = "0",
    seed: Seed = 0,
    expression: Annotated[float, Option(metavar="0..2", help="Scoops, vibrato and swells: 0 is flat.")] = 1.0,
    rate: Annotated[int, Option(metavar="HZ", help="The sample rate, such as 44100 or 48000.")] = 24000,
    precision: Annotated[str, Option(metavar=PRECISIONS, help="Of the networks; auto goes by the device.")] = "auto",
    plot: Plot = None,
    lyrics: Lyrics = None,
    notes: Notes = None,
    durations: Durations = None,
    tempo: Tempo = None,
    part: Part = None,
    verse: Verse = 1,
    encoding: Encoding = None,
    language: Language = None,
) -> None:
    """Sing a score in the voice of a prompt."""
    from svstk.inference.singer import Singer

    check_outputs(output, plot, model, {"prompt": prompt, "style prompt": style_prompt})
    song = Singer(model, precision=precision).sing(
        score,
        prompt=prompt,
        prompt_lyrics=prompt_lyrics,
        technique=technique or (),
        style=style,
        style_prompt=style_prompt,
        transpose=semitones_of(transpose),
        seed=seed,
        expression=expression,
        rate=rate,
        lyrics=lyrics,
        notes=notes,
        durations=durations,
        tempo=tempo,
        part=part,
        verse=verse,
        encoding=encoding,
        language=language,
    )
    report_song(song, output, plot)


def check_outputs(output: Path, plot: Path | None, model: str | None, inputs: dict[str, Path | None]) -> None:
    from svstk.audio.io import check_audio_suffix
    from svstk.common.outputs import is_inside, refuse_overlap
    from svstk.inference.singer import check_picture_suffix

    check_audio_suffix(output)
    if plot is not None:
        check_picture_suffix(plot)
        refuse_overlap(plot, inputs, "--plot")
    refuse_overlap(output, inputs)
    if model is not None and output.exists() and is_inside(output, Path(model)):
        raise SvstkError(f"{output}: this is a file of the model, which would be overwritten. Choose another --output.")


def semitones_of(transpose: str) -> int | Literal["auto"]:
    if transpose == "auto":
        return "auto"
    if not re.fullmatch(r"[+-]?[0-9]{1,4}", transpose):
        raise SvstkError(f'--transpose {transpose}: expected a whole number of semitones, or "auto".')
    return int(transpose)


def report_song(song: "Song", output: Path, plot: Path | None) -> None:
    from svstk.common.console import log

    for remark in song.remarks:
        log(f"note: {remark}")
    song.save(output)
    moved = f", moved by {song.semitones:+d} semitones" if song.semitones else ""
    print_lines(f"{output}: {len(song.samples) / song.sample_rate:.1f} s{moved}")
    if plot is not None:
        song.plot(plot)
        print_lines(plot)


def inspect(
    score: ScoreFile = None,
    as_json: AsJson = False,
    lyrics: Lyrics = None,
    notes: Notes = None,
    durations: Durations = None,
    tempo: Tempo = None,
    part: Part = None,
    verse: Verse = 1,
    encoding: Encoding = None,
    language: Language = None,
) -> None:
    """Show the notes, lyrics and phonemes that were read from a score."""
    from svstk.common.console import log
    from svstk.common.tables import print_table
    from svstk.inference.frontend import ScoreRequest, describe
    from svstk.score.notes import pitch_name

    read = describe(ScoreRequest(score, lyrics, notes, durations, tempo, part, verse, encoding, language))
    if as_json:
        print_json(read)
    else:
        rows = (
            (
                number,
                n["place"],
                f"{n['onset_sec']:.3f}",
                f"{n['duration_sec']:.3f}",
                pitch_name(n["pitch_midi"]),
                n["lyric"],
                " ".join(n["phonemes"]),
            )
            for number, n in enumerate(read["notes"], 1)
        )
        print_table(
            f"{len(read['notes'])} notes", ("#", "place", "onset (s)", "length (s)", "pitch", "lyric", "phonemes"), rows
        )
    for remark in read["remarks"]:
        log(f"note: {remark}")
