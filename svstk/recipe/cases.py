"""The test sets, and where their decoded audio lies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from svstk.corpora.manifest import read_manifest
from svstk.corpora.prepare import read_pairs
from svstk.corpora.records import Utterance
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment, open_experiment
from svstk.recipe.steps import finished

SYSTEMS = {"codec": "codec round trip", "start": "before fine-tuning", "model": "model"}


@dataclass(frozen=True)
class Case:
    test_set: str
    name: str
    score: Utterance  # in the key in which it is to be sung
    prompt: Utterance

    @property
    def recording(self) -> Path:
        """The real audio that the codec's round trip is made of. An unseen singer never sang the score."""
        return Path((self.score if self.test_set == "seen" else self.prompt).audio)


def decode_dir(experiment: Experiment) -> Path:
    return experiment.exp / "decode"


def output_path(folder: Path, case: Case, system: str) -> Path:
    return folder / case.test_set / system / f"{case.name}.wav"


def read_cases(data: Path) -> Iterator[Case]:
    utterances = {u.id: u for name in ("test", "prompts") for u in read_manifest(data / f"{name}.jsonl")}
    for test_set, pairs in read_pairs(data).items():
        for pair in pairs:
            score = utterances[pair.score]
            notes = tuple(n._replace(pitch_midi=n.pitch_midi and n.pitch_midi + pair.semitones) for n in score.notes)
            yield Case(test_set, pair.id, replace(score, notes=notes), utterances[pair.prompt])


def decoded_audio(workdir: Path, test_set: str) -> tuple[dict[str, dict[str, Path]], dict[str, Path]]:
    """Each system's files, and the prompts, by item name. Only seen singers have recordings of the scores."""
    experiment = open_experiment(workdir)
    folder = decode_dir(experiment)
    systems = [
        name for name in finished(folder, "decode")["summary"]["systems"] if test_set == "seen" or name != "codec"
    ]
    cases = [case for case in read_cases(experiment.data) if case.test_set == test_set]
    if not cases:
        raise SvstkError(f"--test-set {test_set}: {workdir} has no such set. Choose seen, or unseen if it has one.")
    audio = {SYSTEMS[name]: {case.name: output_path(folder, case, name) for case in cases} for name in systems}
    recordings = {"recording": {case.name: case.recording for case in cases}} if test_set == "seen" else {}
    return recordings | audio, {case.name: Path(case.prompt.audio) for case in cases}
