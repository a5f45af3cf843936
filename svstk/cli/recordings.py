"""`svstk transcribe`, `svstk edit` and `svstk align`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from svstk.cli.options import PRECISIONS, AsJson, Text
from svstk.cli.singing import Encoding, Language, Model, Plot, Seed, check_outputs, report_song, semitones_of
from svstk.errors import SvstkError

Audio = Annotated[Path, Argument(metavar="AUDIO", help="One voice, without accompaniment: WAV, FLAC, MP3 or OGG.")]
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
    from svstk.editing import transcription
    from svstk.progress import say
    from svstk.score.writers import check_score_output, write_score
    from svstk.synthesis.reading import typed_or_read
    from svstk.synthesis.singer import check_picture_suffix, plot_notes

    check_score_output(output, tempo)
    if plot is not None:
        check_picture_suffix(plot)
    words = lyrics and typed_or_read(lyrics, encoding)
    heard = transcription.transcribe(audio, lyrics=words, language=language, model=model, onset=onset)
    for remark in heard.remarks:
        say(f"note: {remark}")
    write_score(output, heard.notes, tempo)
    print(f"{output}: {len(heard.notes)} notes")
    if plot is not None:
        plot_notes(plot, heard.samples, [(n.onset_sec, n.end_sec, n.pitch_midi, "") for n in heard.notes])
        print(plot)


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
    from svstk.synthesis.reading import typed_or_read

    check_outputs(output, plot, {"recording": audio, "prompt": prompt})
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


def align(
    source: Annotated[Path, Argument(metavar="AUDIO|DIR", help="A recording, or a folder with NAME.txt beside each.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="OUT", help="A .TextGrid or a score; for DIR, the corpus's folder."),
    ] = None,
    lyrics: Annotated[Text, Option(metavar="TEXT|FILE.txt", help="For AUDIO.  [default: NAME.txt beside it]")] = None,
    singers: Annotated[bool, Option("--singers", help="For DIR: each subfolder is another singer.")] = False,
    least_agreement: Annotated[
        float | None, Option(min=0, max=1, metavar="0..1", help="For DIR: leave out what sounds less like its lyrics.")
    ] = None,
    model: Model = None,
    nj: Annotated[int, Option(min=1, help="For DIR: parallel jobs.")] = 2,
    as_json: AsJson = False,
    encoding: Encoding = None,
    language: Language = None,
) -> None:
    """Time known lyrics against a recording, or make a corpus of a folder."""
    if not source.is_dir():
        if singers or least_agreement is not None:
            raise SvstkError(f"{source}: not a folder, which --singers and --least-agreement are for. Leave them out.")
        return _align_file(source, output, lyrics, model, encoding, language, as_json)
    if output is None or lyrics is not None:
        raise SvstkError(f"{source}: a folder takes its lyrics from NAME.txt files, not --lyrics, and needs -o CORPUS.")
    from svstk.corpora.aligned import LABELLED_BY
    from svstk.editing.own_corpus import REPORT, align_folder
    from svstk.progress import say

    options = {"language": language, "encoding": encoding} | (
        {} if least_agreement is None else {"least_agreement": least_agreement}
    )
    rows = align_folder(source, output, model=model, has_singers=singers, jobs=nj, **options)
    kept = [row for row in rows if not row["problem"]]
    for row in rows:
        if row["problem"]:
            say(f"left out: {row['problem'] if not row['seconds'] else row['recording'] + ': ' + row['problem']}")
    if as_json:
        return print(json.dumps({"labels": LABELLED_BY, "recordings": rows}, ensure_ascii=False, indent=1))
    minutes = sum(row["seconds"] for row in kept) / 60
    print(f"{output}: {len(kept)} of {len(rows)} recordings, {minutes:.1f} min, model-labelled")
    return print(f"Each is listed in {output / REPORT}. To train on them, give a recipe --aligned {output}")


def _align_file(
    audio: Path, output: Path | None, lyrics: Text, model: Text, encoding: Text, language: Text, as_json: bool
) -> None:
    from svstk.corpora.aligned import LABELLED_BY, write_labels
    from svstk.editing import transcription
    from svstk.lookup import beside
    from svstk.progress import say
    from svstk.score.notes import pitch_name
    from svstk.score.writers import WRITERS, write_score
    from svstk.synthesis.reading import typed_or_read
    from svstk.tables import print_table

    if output is not None and output.suffix.lower() not in (".textgrid", *WRITERS):
        raise SvstkError(f"{output}: cannot write this type of file. End the name in .TextGrid, {', '.join(WRITERS)}.")
    if lyrics is None and audio.is_file() and not beside(audio, ".txt").is_file():
        raise SvstkError(f'{audio}: has no lyrics. Give --lyrics "...", or write them in {audio.stem}.txt beside it.')
    words = (
        typed_or_read(str(beside(audio, ".txt")) if lyrics is None else lyrics, encoding) if audio.is_file() else "a"
    )
    heard = transcription.transcribe(audio, lyrics=words, language=language, model=model, onset="consonant")
    assert heard.alignment is not None
    phonemes = heard.alignment.phonemes
    for remark in heard.remarks:
        say(f"note: {remark}")
    if output is not None and output.suffix.lower() == ".textgrid":
        write_labels(output, phonemes, heard.alignment.notes)
    elif output is not None:
        write_score(output, heard.notes)
    if as_json:
        notes = [
            {
                "onset_sec": round(n.onset_sec, 3),
                "duration_sec": round(n.duration_sec, 3),
                "pitch_midi": n.pitch_midi,
                "lyric": n.lyric,
            }
            for n in heard.notes
        ]
        spans = [
            {"start_sec": start, "end_sec": span.end_sec, "phoneme": span.phoneme}
            for start, span in zip([0.0, *(span.end_sec for span in phonemes)], phonemes, strict=False)
        ]
        document = {
            "labels": LABELLED_BY,
            "agreement": round(heard.alignment.agreement, 3),
            "notes": notes,
            "phonemes": spans,
        }
        print(json.dumps(document, ensure_ascii=False, indent=1))
    elif output is None:
        rows = ((n.lyric, f"{n.onset_sec:.2f}", f"{n.end_sec:.2f}", pitch_name(n.pitch_midi)) for n in heard.notes)
        print_table(
            f"Model-labelled, agreement {heard.alignment.agreement:.2f}",
            ("lyric", "start (s)", "end (s)", "pitch"),
            rows,
        )
    else:
        print(f"{output}: {len(heard.notes)} notes, model-labelled, agreement {heard.alignment.agreement:.2f}")


COMMANDS = (transcribe, edit, align)
