"""The test sets, and where their decoded audio lies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from svstk.common.stamps import finished
from svstk.common.storage import file_digest, fingerprint
from svstk.corpora.manifest import read_manifest
from svstk.corpora.prepare import read_pairs
from svstk.corpora.records import Utterance
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment, decode_dir
from svstk.recipe.stage import decode_command

SPLITS = ("train", "dev", "test")
ROW_TITLES = {"codec": "codec round trip", "start": "before fine-tuning", "model": "model"}


@dataclass(frozen=True)
class Case:
    test_set: str
    name: str
    score: Utterance  # in the key in which it is to be sung
    prompt: Utterance
    semitones: int  # from the key of the score's recording

    @property
    def recording(self) -> Path:
        """The real audio that the codec's round trip is made of. An unseen singer never sang the score."""
        return Path((self.score if self.test_set == "seen" else self.prompt).audio)


def output_path(folder: Path, case: Case, row: str) -> Path:
    return folder / case.test_set / row / f"{case.name}.wav"


def cases_fingerprint(data: Path) -> str:
    """Stage 1's fingerprint, with the content of any file of the test sets that was edited after it."""
    stamp = finished(data, "prepare")
    digests = {name: file_digest(data / name) for name in ("test.jsonl", "prompts.jsonl", "pairs.json")}
    edited = {name: digest for name, digest in digests.items() if stamp.files[name] != digest}
    return fingerprint(stamp.fingerprint, edited) if edited else stamp.fingerprint


def audio_fingerprint(experiment: Experiment) -> str:
    """Of the decoded files as they are now: a user may have replaced some."""
    command = decode_command(experiment)
    stamp = finished(decode_dir(experiment), command)
    paths = [decode_dir(experiment) / name for name in stamp.files if name.endswith(".wav")]
    for path in paths:
        if not path.is_file():
            raise SvstkError(f"{path}: this decoded file is gone. Run `svstk {command}` again.")
    return fingerprint(stamp.fingerprint, [file_digest(path) for path in paths])


def read_cases(data: Path) -> Iterator[Case]:
    utterances = {u.id: u for name in ("test", "prompts") for u in read_manifest(data / f"{name}.jsonl")}
    for test_set, pairs in read_pairs(data).items():
        for pair in pairs:
            score = utterances[pair.score]
            notes = tuple(n._replace(pitch_midi=n.pitch_midi and n.pitch_midi + pair.semitones) for n in score.notes)
            yield Case(test_set, pair.id, replace(score, notes=notes), utterances[pair.prompt], pair.semitones)
