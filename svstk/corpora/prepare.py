"""Corpora to screened audio, manifests and test pairs."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from svstk.corpora.config import DataConfig
from svstk.corpora.manifest import write_manifest
from svstk.corpora.readers import READERS, flag_of
from svstk.corpora.records import Rejected, Utterance
from svstk.corpora.screening import Screened, safe_name, screen
from svstk.corpora.splits import Pair, Splits, group_by, make_splits
from svstk.errors import SvstkError
from svstk.parallel import parallel_map
from svstk.score.notes import pitch_name
from svstk.storage import fingerprint, read_document, write_document, write_text
from svstk.tables import csv_text

_PROMPTS_PER_SINGER = 10  # OpenSinger has 50 hours, of which a test needs minutes


def read_corpora(roots: Mapping[str, Path]) -> tuple[list[Utterance], list[Rejected]]:
    utterances: dict[str, Utterance] = {}
    rejected = []
    for name, root in sorted(roots.items()):
        for record in READERS[name].read(root):
            if isinstance(record, Rejected):
                rejected.append(record)
            elif safe_name(record.id) in utterances:
                rejected.append(Rejected(record.id, name, "its name is used twice"))
            else:
                utterances[safe_name(record.id)] = record
    prompt_only = group_by((u for u in utterances.values() if not u.notes), lambda u: u.singer)
    prompts = [sorted(items, key=lambda u: fingerprint(u.id))[:_PROMPTS_PER_SINGER] for items in prompt_only.values()]
    return [u for u in utterances.values() if u.notes] + [u for items in prompts for u in items], rejected


def prepare(
    utterances: list[Utterance], rejected: list[Rejected], folder: Path, config: DataConfig, *, seed: int, jobs: int
) -> dict[str, Any]:
    """Writes the audio, the manifests, the pairs and `rejected.csv`; returns the summary."""
    work = partial(screen, wav_dir=folder / "wav", config=config)
    results = list(parallel_map(work, utterances, jobs=jobs, title="prepare"))
    kept = [result for result in results if isinstance(result, Screened)]
    rejected = rejected + [result for result in results if isinstance(result, Rejected)]
    rows = [(item.corpus, item.id, item.reason, item.detail) for item in rejected]
    write_text(folder / "rejected.csv", csv_text(("corpus", "id", "reason", "detail"), rows))
    for corpus in sorted({item.corpus for item in rejected} - {item.utterance.corpus for item in kept}):
        reason = Counter(item.reason for item in rejected if item.corpus == corpus).most_common(1)[0][0]
        raise SvstkError(
            f"{flag_of(corpus)}: no item is usable, mostly because {reason}. See {folder / 'rejected.csv'}."
        )

    median_midi = {item.utterance.id: item.median_midi for item in kept}
    splits = make_splits([item.utterance for item in kept], median_midi, config, seed)
    for name in ("train", "dev", "test", "prompts"):
        write_manifest(folder / f"{name}.jsonl", getattr(splits, name))
    pairs = {"seen": [asdict(pair) for pair in splits.seen], "unseen": [asdict(pair) for pair in splits.unseen]}
    write_document(folder / "pairs.json", "pairs", pairs)
    return _summary(kept, rejected, splits)


def read_pairs(folder: Path) -> dict[str, list[Pair]]:
    document = read_document(folder / "pairs.json", "pairs")
    return {name: [Pair(**pair) for pair in document[name]] for name in ("seen", "unseen")}


def _summary(kept: list[Screened], rejected: list[Rejected], splits: Splits) -> dict[str, Any]:
    corpora = []
    for corpus, items in group_by((item.utterance for item in kept), lambda u: u.corpus).items():
        pitches = [note.pitch_midi for u in items for note in u.notes if note.pitch_midi]
        corpora.append(
            {
                "corpus": corpus,
                "utterances": len(items),
                "hours": round(sum(u.duration_sec for u in items) / 3600, 3),
                "singers": len({u.singer for u in items}),
                "songs": len({u.song for u in items}),
                "range": f"{pitch_name(min(pitches))}-{pitch_name(max(pitches))}" if pitches else "no scores",
                **{name: sum(u.corpus == corpus for u in getattr(splits, name)) for name in ("train", "dev", "test")},
                "rejected": sum(item.corpus == corpus for item in rejected),
            }
        )
    reasons = _count_reasons(rejected)
    return {
        "corpora": corpora,
        "rejected": reasons,
        "moved_by_octaves": [item.utterance.id for item in kept if item.octaves_moved],
        "test_songs": sorted({u.song for u in splits.test if not u.has_notes_only}),
        "seen_pairs": len(splits.seen),
        "unseen_pairs": len(splits.unseen),
    }


def _count_reasons(rejected: list[Rejected]) -> list[dict[str, Any]]:
    counts = Counter((item.corpus, item.reason) for item in rejected)
    first = {(item.corpus, item.reason): item.id for item in reversed(rejected)}
    return [
        {"corpus": corpus, "reason": reason, "items": count, "first": first[corpus, reason]}
        for (corpus, reason), count in sorted(counts.items())
    ]
