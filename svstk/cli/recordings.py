"""`svstk transcribe` and `svstk edit`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from svstk.cli.delivery import Delivery, print_time
from svstk.cli.options import PRECISIONS, Text
from svstk.cli.song_options import DictionaryFile, Encoding, Language, Model, Plot, Seed, Transpose, semitones_of
from svstk.common.console import log
from svstk.common.tables import print_lines

Audio = Annotated[Path, Argument(metavar="AUDIO", help="One voice, without accompaniment, in any common format.")]
Tempo = Annotated[float | None, Option(metavar="BPM", help="Of the score that is written.  [default: fitted]")]
Onset = Annotated[str, Option(metavar="consonant|middle|vowel", help="Where in its syllable a note begins.")]


def transcribe(
    audio: Audio,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.mid", help="MIDI, or MusicXML (.musicxml).")],
    lyrics: Annotated[Text, Option(metavar="TEXT|FILE.txt", help="What is sung, to be put under the notes.")] = None,
    tempo: Tempo = None,
    onset: Onset = "vowel",
    model: Model = None,
    plot: Plot = None,
    encoding: Encoding = None,
    language: Language = None,
) -> None:
    """Write down the notes of a sung recording."""
    from svstk.common.outputs import keeping_earlier, refuse_overlap
    from svstk.inference.song import check_picture_suffix, plot_notes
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
    old_lyrics: Annotated[
        Text, Option(metavar="TEXT|FILE.txt", help="What is sung now. Then only the syllables that differ are changed.")
    ] = None,
    prompt: Annotated[Path | None, Option(metavar="AUDIO", help="Another voice.  [default: the recording's]")] = None,
    prompt_lyrics: Annotated[
        Text, Option(metavar="TEXT|FILE.txt", help="The words of the prompt, or else of AUDIO, for models that ask.")
    ] = None,
    model: Annotated[Text, Option(metavar="DIR", help="A model folder.  [default: the base small-v2]")] = None,
    transpose: Transpose = "0",
    seed: Seed = 0,
    precision: Annotated[str, Option(metavar=PRECISIONS, help="Of the networks; auto goes by the device.")] = "auto",
    plot: Plot = None,
    encoding: Encoding = None,
    language: Language = None,
    dictionary: DictionaryFile = None,
    force: Annotated[bool, Option("--force", help="Edit it though it seems to have a band, or other words.")] = False,
) -> None:
    """Sing other words to the melody of a recording."""
    start = time.monotonic()
    from svstk.editing.editor import Editor
    from svstk.text.hints import load_dictionary
    from svstk.text.lyrics_file import typed_or_read

    delivery = Delivery({"recording": audio, "prompt": prompt}, model, output, plot)
    delivery.check()
    song = Editor(model, precision).edit(
        audio,
        typed_or_read(lyrics, encoding),
        old_lyrics=old_lyrics and typed_or_read(old_lyrics, encoding),
        prompt=prompt,
        prompt_lyrics=prompt_lyrics and typed_or_read(prompt_lyrics, encoding),
        transpose=semitones_of(transpose),
        language=language,
        dictionary=load_dictionary(dictionary),
        seed=seed,
        force=force,
    )
    if old_lyrics and output.suffix.lower() in (".mp3", ".ogg"):
        log(f"note: {output.suffix} is lossy, so no sample stays as it was. WAV and FLAC keep them")
    delivery.deliver(song)
    print_time(start)


COMMANDS = (transcribe, edit)
