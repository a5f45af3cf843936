"""`svstk sing`."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from svstk.cli import song_options as shared
from svstk.cli.delivery import Delivery, names_in_folder, print_time
from svstk.cli.options import PRECISIONS, Text
from svstk.common.allocator import keep_freed_memory
from svstk.common.console import log, track
from svstk.common.outputs import refuse_overlap
from svstk.common.watching import saves
from svstk.errors import SvstkError

if TYPE_CHECKING:
    from svstk.inference.song import Song

Deliveries = Mapping[Path | None, Delivery]  # by score; None is a typed one


def sing(
    scores: Annotated[list[Path] | None, Argument(metavar="[SCORE]...", help=shared.SCORE_HELP)] = None,
    *,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="OUT.wav", help="WAV, FLAC, MP3 or OGG; a folder for several scores."),
    ] = None,
    prompt: Annotated[
        list[str] | None,
        Option(
            metavar="[PART=]AUDIO",
            help="A few seconds of the voice; repeatable for a choir. A folder has one for each score.",
        ),
    ] = None,
    prompt_lyrics: Annotated[
        Text, Option(metavar="TEXT|FILE.txt", help="The prompt's words, for MaskGCT and SoulX-Singer.")
    ] = None,
    model: shared.Model = None,
    technique: Annotated[
        list[str] | None,
        Option(metavar="NAME[:3-8]", help="Such as vibrato, breathy or glissando, on all notes or those; repeatable."),
    ] = None,
    style: Annotated[Text, Option(metavar="TEXT", help='For the TCSingers, as in "a breathy alto".')] = None,
    style_prompt: Annotated[Path | None, Option(metavar="AUDIO", help="For the TCSingers: sing like this.")] = None,
    transpose: shared.Transpose = "0",
    seed: shared.Seed = 0,
    expression: Annotated[float, Option(metavar="0..2", help="Scoops, vibrato and swells: 0 is flat.")] = 1.0,
    plain: shared.Plain = False,
    part: shared.Part = None,
    verse: shared.Verse = "1",
    bars: shared.Bars = None,
    speed: shared.Speed = 1.0,
    forward: Annotated[Text, Option(metavar="PART", help="Sing every voice, with this one in front.")] = None,
    stems: Annotated[Path | None, Option(metavar="DIR", help="Also write each voice to a file of its own.")] = None,
    rehearsal: Annotated[
        Path | None, Option(metavar="DIR", help="Write the choir, and each part forward and left out.")
    ] = None,
    save_score: Annotated[
        Path | None, Option(metavar="OUT", help="Write what is sung as MusicXML, MIDI or USTX.")
    ] = None,
    accompaniment: Annotated[bool, Option("--accompaniment", help="Play the score's instruments too.")] = False,
    soundfont: Annotated[Path | None, Option(metavar="FILE.sf2", help="Play them with this.")] = None,
    count_in: Annotated[int, Option(metavar="BARS", help="Click so many bars first.")] = 0,
    harmony: Annotated[
        list[str] | None, Option(metavar="+3", help="Add a voice at this interval, in the key; repeatable.")
    ] = None,
    double: Annotated[bool, Option("--double", help="Add a second take.")] = False,
    gain: Annotated[
        list[str] | None, Option(metavar="PART=DB", help="Of a voice, or the accompaniment; repeatable.")
    ] = None,
    pan: Annotated[list[str] | None, Option(metavar="PART=-1..1", help="From left to right; repeatable.")] = None,
    spread: Annotated[bool, Option("--spread", help="Spread the voices in stereo.")] = False,
    reverb: Annotated[bool, Option("--reverb", help="Put the voices in a small hall.")] = False,
    backing: Annotated[Path | None, Option(metavar="AUDIO", help="Mix with this, at its rate and length.")] = None,
    backing_gain: Annotated[float, Option(metavar="DB", help="Makes the backing louder or softer.")] = 0.0,
    backing_offset: Annotated[float, Option(metavar="SEC", help="Where in the backing the score begins.")] = 0.0,
    rate: Annotated[int | None, Option(metavar="HZ", help="Such as 48000.  [default: the backing's, or 24000]")] = None,
    watch: Annotated[bool, Option("--watch", help="Sing again whenever an input is saved, until Ctrl-C.")] = False,
    precision: Annotated[str, Option(metavar=PRECISIONS, help="Of the networks. Any but auto means PyTorch.")] = "auto",
    plot: shared.Plot = None,
    lyrics: shared.Lyrics = None,
    notes: shared.Notes = None,
    durations: shared.Durations = None,
    tempo: shared.Tempo = None,
    encoding: shared.Encoding = None,
    language: shared.Language = None,
    dictionary: shared.DictionaryFile = None,
) -> None:
    """Sing a score in the voice of a prompt."""
    start = time.monotonic()
    from svstk.inference.singer import Singer
    from svstk.text.lyrics_file import lyrics_path

    if model is not None or precision != "auto":  # PyTorch may sing
        keep_freed_memory()
    prompts = shared.prompts_of(prompt or [])
    if scores and len(scores) == 1 and (scores[0] / "scores").is_dir():  # an exported test set
        prompts = prompts or {"all": scores[0] / "prompts"}
        scores = sorted((scores[0] / "scores").glob("*.mid"))
    own_prompts = shared.prompts_by_score(prompts, scores or [])
    inputs = {"prompt" if name == "all" else f"prompt of {name}": path for name, path in prompts.items()} | {
        "style prompt": style_prompt,
        "backing": backing,
        "SoundFont": soundfont,
        "dictionary": dictionary,
        "lyrics": lyrics_path(lyrics),
    }
    if own_prompts:
        inputs |= {"prompt": None} | {f"prompt of {score}": audio for score, (audio, _) in own_prompts.items()}
    deliveries = _deliveries(
        list(dict.fromkeys(scores or [])), Delivery(inputs, model, output, plot, stems, rehearsal, save_score)
    )
    sing_any = partial(
        Singer(model, precision=precision).sing,
        prompt=prompts,
        prompt_lyrics=prompt_lyrics,
        technique=technique or (),
        style=style,
        style_prompt=style_prompt,
        transpose=shared.semitones_of(transpose),
        seed=seed,
        expression=expression,
        rate=rate,
        lyrics=lyrics,
        notes=notes,
        durations=durations,
        tempo=tempo,
        part="all" if rehearsal and part is None else part,
        verse=shared.verse_of(verse),
        encoding=encoding,
        language=language,
        plain=plain,
        dictionary=dictionary,
        bars=bars,
        speed=speed,
        forward=forward,
        backing=backing,
        backing_gain=backing_gain,
        backing_offset=backing_offset,
        accompaniment=accompaniment,
        soundfont=soundfont,
        count_in=count_in,
        harmony=harmony or (),
        double=double,
        gain=shared.numbers_of(gain or [], "--gain"),
        pan=shared.numbers_of(pan or [], "--pan"),
        spread=spread,
        reverb=reverb,
    )

    def sing_score(score: Path | None) -> "Song":
        if score not in own_prompts:
            return sing_any(score)
        audio, words = own_prompts[score]
        return sing_any(score, prompt=audio, prompt_lyrics=prompt_lyrics or words)

    if watch:
        _watch(sing_score, deliveries, [path for path in inputs.values() if path is not None])
    elif len(deliveries) == 1:
        for score, delivery in deliveries.items():
            delivery.deliver(sing_score(score))
        print_time(start)
    elif _sing_each(sing_score, deliveries, start):
        raise Exit(1)


def _deliveries(scores: list[Path], asked: Delivery) -> Deliveries:
    output = asked.output
    if not (output or asked.stems or asked.rehearsal or asked.score):
        raise SvstkError("there is nowhere to write the singing. Give --output OUT.wav.")
    deliveries: dict[Path | None, Delivery] = {scores[0] if scores else None: asked}
    if len(scores) > 1 or (scores and output and output.is_dir()):
        from svstk.audio.io import WRITABLE_SUFFIXES

        if len(scores) > 1 and (asked.plot or asked.score or asked.inputs["backing"]):
            raise SvstkError(
                "--plot, --save-score and --backing are for one score, but several are given. Sing them one by one."
            )
        if output and not output.is_dir() and (output.exists() or output.suffix.lower() in WRITABLE_SUFFIXES):
            raise SvstkError(f"{output}: one file cannot hold several scores. Give a folder as --output.")
        deliveries = {
            score: replace(
                asked,
                output=output and output / f"{name}.wav",
                stems=asked.stems / name if asked.stems and len(scores) > 1 else asked.stems,
                rehearsal=asked.rehearsal / name if asked.rehearsal and len(scores) > 1 else asked.rehearsal,
                is_named_by_svstk=True,
            )
            for score, name in zip(scores, names_in_folder(scores), strict=True)
        }
    for score, delivery in deliveries.items():
        delivery.check()
        if delivery.score is not None:
            refuse_overlap(delivery.score, {"score": score}, "--save-score")
    return deliveries


def _sing_each(sing_score: Callable[[Path | None], "Song"], deliveries: Deliveries, start: float) -> int:
    """A bad score does not keep the others from being sung. Returns how many there were."""
    num_failed = 0
    for score in track(deliveries, "scores", len(deliveries)) if len(deliveries) > 1 else deliveries:
        try:
            deliveries[score].deliver(sing_score(score))
        except SvstkError as error:
            log(f"error: {error}")
            num_failed += 1
    if num_failed < len(deliveries):
        print_time(start)
    return num_failed


def _watch(sing_score: Callable[[Path | None], "Song"], deliveries: Deliveries, others: list[Path]) -> None:
    paths = [*(score for score in deliveries if score is not None), *others]
    if not paths:
        raise SvstkError("--watch: there is no file to watch. Give a score file.")
    if missing := [path for path in paths if not path.is_file()]:
        raise SvstkError(f"{missing[0]}: no such file. Check the path.")
    with suppress(KeyboardInterrupt):
        for changed in saves(paths):
            due = {score: each for score, each in deliveries.items() if score in changed or changed & set(others)}
            _sing_each(sing_score, due, time.monotonic())
            log("waiting for the next save; Ctrl-C ends")
