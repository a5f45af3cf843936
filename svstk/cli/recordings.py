"""`svstk transcribe` and `svstk edit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from svstk.cli.options import PRECISIONS, Text
from svstk.cli.singing import Encoding, Language, Model, Plot, Seed, check_outputs, report_song, semitones_of
from svstk.common.tables import print_lines

Audio = Annotated[Path, Argument(metavar="AUDIO", help="One voice, without accompaniment, in any common format.")]
Tempo = Annotated[float | None, Option(metavar="BPM", help="Of the score that is written.  [default: fitted]")]
Onset = Annotated[str, Option(metavar="consonant|middle|vowel", help="Where in its syllable a note begins.")]


def transcribe(
    audio: Audio,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.mid", help="MIDI, or MusicXML (.musicxml).")],
    lyrics: Annotated[Text, Option(metavar="TEXT|FILE.txt", help="What is sung, to be put under the notes.")] = None,
    tempo: Tempo = None,
    onset: Onset = "middle",
    model: Model = None,
    plot: Plot = None,
    encoding: Encoding = None,
    language: Language = None,
) -> None:
    """Write down the notes of a sung recording."""
    from svstk.common.console import log
    from svstk.common.outputs import keeping_earlier, refuse_overlap
    from svstk.inference.singer import check_picture_suffix, plot_notes
    from svstk.score.writers import check_score_output, write_score
    from svstk.text.lyrics_file import lyrics_path, typed_or_read
    from svstk.transcription import transcribe as transcription

    check_score_output(output, tempo)
    inputs = {"recording": audio, "lyrics": lyrics_path(lyrics)}
    refuse_overlap(output, inputs)
    if plot is not None:
        check_picture_suffix(plot)
        refuse_overlap(plot, inputs, "--plot")
    words = lyrics and typed_or_read(lyrics, encoding)
    result = transcription.transcribe(audio, lyrics=words, language=language, model=model, onset=onset)
    for remark in result.remarks:
        log(f"note: {remark}")
    with keeping_earlier(output) as successor:  # the user may have corrected it
        write_score(successor, result.notes, tempo)
    print_lines(f"{output}: {len(result.notes)} notes")
    if plot is not None:
        plot_notes(plot, result.samples, [(n.onset_sec, n.end_sec, n.pitch_midi, "") for n in result.notes])
        print_lines(plot)


def edit(
    audio: Audio,
    lyrics: Annotated[str, Option(metavar="TEXT|FILE.txt", help="The new words, all of them; '|' parts lines.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.wav", help="WAV, FLAC, MP3 or OGG.")],
    prompt: Annotated[Path | None, Option(metavar="AUDIO", help="Another voice.  [default: the recording's]")] = None,
    prompt_lyrics: Annotated[
        Text, Option(metavar="TEXT|FILE.txt", help="The words of the prompt, or else of AUDIO, for models that ask.")
    ] = None,
    model: Model = None,
    transpose: Annotated[str, Option(metavar="N|auto", help="Semitones, or auto for the prompt's range.")] = "0",
    seed: Seed = 0,
    precision: Annotated[str, Option(metavar=PRECISIONS, help="Of the networks; auto goes by the device.")] = "auto",
    plot: Plot = None,
    encoding: Encoding = None,
    language: Language = None,
) -> None:
    """Sing other words to the melody of a recording."""
    from svstk.editing.editor import Editor
    from svstk.text.lyrics_file import typed_or_read

    check_outputs(output, plot, model, {"recording": audio, "prompt": prompt})
    song = Editor(model, precision).edit(
        audio,
        typed_or_read(lyrics, encoding),
        prompt=prompt,
        prompt_lyrics=prompt_lyrics and typed_or_read(prompt_lyrics, encoding),
        transpose=semitones_of(transpose),
        language=language,
        seed=seed,
    )
    report_song(song, output, plot)


COMMANDS = (transcribe, edit)
