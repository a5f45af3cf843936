"""Tools for research that need no work folder."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from svstk.cli.options import AsJson, BenchIds, BenchRoot, BenchTask, Text
from svstk.common.tables import print_json, print_lines, print_table
from svstk.errors import SvstkError

Folder = Path | None


def edit_bench(
    bench: Annotated[Path, Argument(metavar="FILE", help="A list of edits in LyricEditBench's layout.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="Gets ID.wav; those it has are kept.")],
    root: BenchRoot = None,
    ids: BenchIds = None,
    task: BenchTask = None,
    model: Annotated[Text, Option(metavar="DIR", help="A model folder.  [default: the base small-v2]")] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same audio.")] = 0,
) -> None:
    """Sing every edit of a benchmark, for `svstk eval --bench` to score."""
    from svstk.common.console import log
    from svstk.common.outputs import claim_folder, refuse_overlap
    from svstk.corpora.lyric_edit_bench import TASKS, read_cases
    from svstk.editing.batch import sing_cases
    from svstk.editing.editor import Editor
    from svstk.inference.model_dir import model_digests

    cases = read_cases(bench, root, task or TASKS[0], ids)
    editor = Editor(model)
    for case in cases:
        refuse_overlap(output / f"{case.id}.wav", {"melody": case.melody, "voice": case.voice})
    maker = {"model": model_digests(editor.folder), "seed": seed, "task": task or TASKS[0]}
    claim_folder(output, maker, "--output")
    refusals = sing_cases(cases, editor, output, seed)
    for refusal in refusals[1:]:
        log(f"not sung: {refusal}")
    if refusals:
        raise SvstkError(f"{len(refusals)} of {len(cases)} cases are not in {output}. The first is {refusals[0]}")
    print_lines(f"{output}: {len(cases)} cases")


def leakage(
    prompts: Annotated[Path, Option(metavar="DIR", help="The prompts, in one subfolder per speaker.")],
    gen: Annotated[Path, Option(metavar="DIR", help="What was made with each, under the same folder and name.")],
    score: Annotated[Folder, Option(metavar="FILE", help="First sing this into --gen with each prompt.")] = None,
    model: Annotated[Text, Option(metavar="DIR", help="Sings --score.  [default: the bundled base]")] = None,
    nj: Annotated[int, Option(min=1, help="Parallel jobs.")] = 2,
    as_json: AsJson = False,
) -> None:
    """Test whether outputs take their prosody from their prompts."""
    from svstk.evaluation.leakage import measure_leakage, sing_with_each

    if score is not None and prompts.resolve() != gen.resolve():
        sing_with_each(prompts, gen, score, model)
    elif score is None and model is not None:
        raise SvstkError("--model sings --score, which is not given. Give both, or neither.")
    results = measure_leakage(prompts, gen, jobs=nj)
    if as_json:
        return print_json(results)
    rows = [[r["feature"], f"{r['paired']:.3f}", f"{r['unpaired']:.3f}", f"{r['p']:.4f}"] for r in results["features"]]
    print_table(
        f"{results['prompts']} prompts of {results['speakers']} speakers", ("", "paired", "unpaired", "p"), rows
    )
    print_lines(results["method"])
    print_lines(f"Leakage at p < 0.05: {', '.join(results['leaks']) or 'none found'}.")
    return None


def listening_test(
    folder: Annotated[Path, Argument(metavar="DIR", help="The test's folder.")],
    system: Annotated[list[str] | None, Option(metavar="NAME=DIR", help="A system's audio; repeatable.")] = None,
    prompts: Annotated[Folder, Option(metavar="DIR", help="The voice to match, under each item's name.")] = None,
    workdir: Annotated[Folder, Option(metavar="DIR", help="Take systems and prompts from a decoded recipe.")] = None,
    test_set: Annotated[str, Option(metavar="seen|unseen", help="With --workdir.")] = "seen",
    items: Annotated[int, Option(min=1, help="How many items, of each system, a listener rates.")] = 20,
    seed: Annotated[int, Option(min=0, help="Picks the items.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Write a blind MOS test; or, given only its folder, sum up its ratings."""
    from svstk.audio.io import required_audio_files
    from svstk.evaluation.listening_test import PAGE_FOLDER, RATINGS_FOLDER, write_listening_test
    from svstk.recipe.stages.evaluate import decoded_audio

    if not system and prompts is None and workdir is None:
        return _print_ratings(folder, as_json)
    systems, voices = ({}, {}) if workdir is None else decoded_audio(workdir, test_set)
    for name, _, place in (assignment.partition("=") for assignment in system or ()):
        if not name or not place or name in systems:
            raise SvstkError(f"--system {name}: expected NAME=DIR, with a name of its own.")
        systems[name] = required_audio_files(Path(place))
    voices = voices if prompts is None else required_audio_files(prompts)
    if not systems or not voices:
        raise SvstkError("a test needs audio and the voices to match. Give --system and --prompts, or --workdir.")
    count = write_listening_test(folder, systems, voices, num_items=items, seed=seed)
    if as_json:
        return print_json({"clips": count, "page": str(folder / PAGE_FOLDER / "index.html")})
    print_lines(f"Send listeners {folder / PAGE_FOLDER} ({count} clips), and nothing else: they open its index.html.")
    print_lines(f'Put the files that they save in {folder / RATINGS_FOLDER}, then run: svstk listening-test "{folder}"')
    return None


def _print_ratings(folder: Path, as_json: bool) -> None:
    from svstk.evaluation.listening_test import QUESTIONS
    from svstk.evaluation.ratings import summarise_ratings

    def cell(row: dict[str, Any], question: str) -> str:
        mean = row["mean"].get(question)
        spread = row["ci95"].get(question)
        return "–" if mean is None else f"{mean:.2f} ± {'n/a' if spread is None else f'{spread:.2f}'}"

    results = summarise_ratings(folder)
    if as_json:
        return print_json(results)
    rows = [[row["system"], row["ratings"], *(cell(row, name) for name in QUESTIONS)] for row in results["systems"]]
    print_table(f"Listeners: {results['listeners']}", ("system", "ratings", *QUESTIONS), rows)
    print_lines(results["method"], *results["remarks"])
    return None


def phones(
    text: Annotated[str, Argument(help="Chinese characters, pinyin or English.")],
    base: Annotated[Text, Option(metavar="maskgct|DIR", help="Also print the ids in this base's vocabulary.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the phones that a MaskGCT base reads for a text."""
    from svstk.codecs.maskgct.phones import MaskgctPhones
    from svstk.codecs.maskgct.release import NAME, default_folder, read_vocabulary
    from svstk.text.words import read_words

    words = read_words(text, "the text")
    reader = MaskgctPhones({} if base is None else read_vocabulary(default_folder() if base == NAME else Path(base)))
    read: dict[str, list[Any]] = {"pinyin": [pinyin for word in words for pinyin in word.pinyin]}
    read["phones"] = [unit for units in reader.units(words) for unit in units]
    read |= {} if base is None else {"ids": [number for ids in reader.encode(words) for number in ids]}
    if as_json:
        return print_json(read)
    print_lines(*(f"{name}: {' '.join(map(str, values))}" for name, values in read.items() if values))
    return None


COMMANDS = (edit_bench, leakage, listening_test, phones)
