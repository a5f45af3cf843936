"""A run's test sets as plain files, for another toolkit to sing and for `svstk eval` to score."""

import json
from collections.abc import Sequence
from pathlib import Path

from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import copy_file, write_text
from svstk.corpora.kaldi import write_table
from svstk.corpora.records import Utterance
from svstk.evaluation.file_sets import REFERENCE_FOLDER
from svstk.recipe.experiment import Experiment
from svstk.recipe.test_sets import Case, cases_fingerprint, read_cases
from svstk.score.notes import HOLD, Note
from svstk.score.tempo import DEFAULT_BPM
from svstk.score.writers import write_score
from svstk.text.phonemes import VOWELS


def export_test_sets(experiment: Experiment, folder: Path) -> Summary:
    """The seen set goes into the folder itself, and an unseen one into its `unseen`. Returns their sizes."""
    finished(experiment.data, "prepare")
    cases = list(read_cases(experiment.data))

    def work(target: Path) -> Summary:
        sets = {name: [case for case in cases if case.test_set == name] for name in ("seen", "unseen")}
        for name, place in (("seen", ""), ("unseen", "unseen")):
            if sets[name]:
                _export(sets[name], target / place, folder.resolve() / place)
        return {name: len(members) for name, members in sets.items()}

    needs = {"exported test sets": cases_fingerprint(experiment.data), "place": str(folder.resolve())}
    return run_step(folder, "export", needs, work, output_of="export-test-set")


def _export(cases: Sequence[Case], folder: Path, final: Path) -> None:
    """Tables of audio hold absolute paths, as Kaldi's tools need. `final` is where the folder will lie."""
    for case in cases:
        copy_file(Path(case.prompt.audio), folder / "prompts" / f"{case.name}.wav")
        write_score(folder / "scores" / f"{case.name}.mid", _written_notes(case.score))
        write_text(folder / "scores" / f"{case.name}.txt", case.score.text + "\n")
        write_text(folder / "scores" / f"{case.name}.json", json.dumps(_espnet_score(case.score), ensure_ascii=False))
        if case.test_set == "seen":
            copy_file(case.recording, folder / REFERENCE_FOLDER / f"{case.name}.wav")
    tables: dict[str, dict[str, object]] = {
        "text": {case.name: case.score.text for case in cases},
        "utt2spk": {case.name: "_".join(case.prompt.singer.split()) for case in cases},
        "label": {
            case.name: " ".join(f"{a:.6f} {b:.6f} {name.rpartition('_')[2]}" for a, b, name in _phonemes(case.score))
            for case in cases
        },
        "score.scp": {case.name: f"scores/{case.name}.json" for case in cases},
        "prompts/wav.scp": {case.name: final / "prompts" / f"{case.name}.wav" for case in cases},
        "prompts/text": {case.name: case.prompt.text for case in cases},
    }
    if cases[0].test_set == "seen":
        tables["wav.scp"] = {case.name: final / REFERENCE_FOLDER / f"{case.name}.wav" for case in cases}
    for name, table in tables.items():
        write_table(folder / name, table)


def _phonemes(score: Utterance) -> list[tuple[float, float, str]]:
    starts = [0.0, *(span.end_sec for span in score.phonemes)]
    return [(start, end, name) for start, (name, end) in zip(starts, score.phonemes, strict=False)]


def _espnet_score(score: Utterance) -> dict[str, object]:
    rows = []
    for start, note in zip([0.0, *(note.end_sec for note in score.notes)], score.notes, strict=False):
        names = [name for a, b, name in _phonemes(score) if min(b, note.end_sec) - max(a, start) > 1e-4]
        rows.append(
            [
                start,
                note.end_sec,
                "—" if note.lyric == HOLD else note.lyric,
                note.pitch_midi,
                "_".join(n.rpartition("_")[2] for n in names),
            ]
        )
    return {"tempo": round(DEFAULT_BPM), "item_list": ["st", "et", "lyric", "midi", "phns"], "note": rows}


def _written_notes(score: Utterance) -> list[Note]:
    """As a musician writes them: each begins with its vowel, and lasts through the next one's consonants."""
    vowels = [start for start, _, name in _phonemes(score) if name in VOWELS]
    labelled = score.timed_notes()
    onsets = [
        next((at for at in vowels if a - 1e-4 <= at < b - 1e-4 and text != HOLD), a) for a, b, _, text in labelled
    ]
    notes = []
    for index, (_, end, pitch, lyric) in enumerate(labelled):
        is_joined = index + 1 < len(labelled) and labelled[index + 1][0] == end
        notes.append(Note(onsets[index], (onsets[index + 1] if is_joined else end) - onsets[index], pitch, lyric))
    return notes
