"""Corpora to screened audio, manifests and test pairs."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from svstk.common.parallel import journaled_map
from svstk.common.storage import fingerprint, read_document, running_fingerprint, write_document, write_text
from svstk.common.tables import csv_text
from svstk.corpora.config import DataConfig
from svstk.corpora.manifest import Utterances, utterance_of, write_manifest
from svstk.corpora.names import with_distinct_names
from svstk.corpora.own_labels import in_our_form
from svstk.corpora.phoneme_names import read_phoneme_map
from svstk.corpora.readers import READERS, flag_of
from svstk.corpora.records import Rejected, Utterance
from svstk.corpora.songs import same_songs
from svstk.corpora.splits import Entry, Pair, Splits, group_by, make_splits
from svstk.corpora.validation import safe_name, validate_utterance
from svstk.errors import SvstkError
from svstk.score.notes import pitch_name

_PROMPTS_PER_SINGER = 10  # OpenSinger has 50 hours, of which a test needs minutes


def read_corpora(
    roots: Mapping[str, Path], phoneme_map: str | None = None, remarks: list[str] | None = None
) -> tuple[Utterances, list[Rejected]]:
    """`remarks` is given the choices that were made for corpora with labels of their own."""
    table = {} if phoneme_map is None else read_phoneme_map(Path(phoneme_map))
    found = Utterances()
    rejected = []
    prompt_only: dict[tuple[str, str], list[Utterance]] = defaultdict(list)
    for corpus, root in sorted(roots.items()):
        names = set()
        read = partial(READERS[corpus].read, root)
        if getattr(READERS[corpus], "HAS_OWN_LABELS", False):
            read = partial(in_our_form, read, table, f"{flag_of(corpus)} {root}", [] if remarks is None else remarks)
        for record in read():
            if isinstance(record, Rejected):
                rejected.append(record)
            elif safe_name(record.id) in names:
                rejected.append(Rejected(record.id, corpus, "its name is used twice"))
            else:
                names.add(safe_name(record.id))
                (found if record.notes else prompt_only[corpus, record.singer]).append(record)
    for items in prompt_only.values():
        for prompt in sorted(items, key=lambda u: fingerprint(u.id))[:_PROMPTS_PER_SINGER]:
            found.append(prompt)
    utterances = Utterances()
    for utterance in with_distinct_names(found):
        utterances.append(utterance)
    return utterances, rejected


def audio_state(utterances: Iterable[Utterance]) -> str:
    states = (Path(utterance.audio).stat() for utterance in utterances)
    return running_fingerprint((state.st_size, state.st_mtime_ns) for state in states)


def corpus_files_state(roots: Mapping[str, Path], audio_folders: Iterable[str], phoneme_map: str | None) -> str:
    """Of the names, sizes and dates of all that the corpora are read from. Links may lead out of their folders."""
    paths = {path for name, root in roots.items() for path in (*root.rglob("*"), *READERS[name].label_files(root))}
    paths |= {path for folder in audio_folders for path in Path(folder).glob("*")}
    paths |= {Path(phoneme_map)} if phoneme_map else set()
    states = ((str(path), path.stat()) for path in sorted(paths) if path.is_file())
    return fingerprint(sorted(roots), running_fingerprint((name, s.st_size, s.st_mtime_ns) for name, s in states))


def content_fingerprint(utterances: Iterable[Utterance]) -> str:
    """Of the labels and the recordings' sizes. It stays the same when a corpus is moved or copied."""
    return running_fingerprint((replace(u, audio=""), Path(u.audio).stat().st_size) for u in utterances)


def prepare(
    utterances: Sequence[Utterance],
    rejected: list[Rejected],
    folder: Path,
    config: DataConfig,
    *,
    seed: int,
    jobs: int,
    version: str = "",
) -> dict[str, Any]:
    """Writes the audio, the manifests, the pairs and `rejected.csv`. A run of the same `version` is resumed."""
    kept = Utterances()
    entries = []
    moved = []
    rejected = list(rejected)
    pitches: dict[str, set[int]] = defaultdict(set)
    work = partial(_screen, wav_dir=folder / "wav", config=config)
    journal = folder / f"screening-{version}.journal"
    for result in journaled_map(work, utterances, journal, jobs=jobs, title="prepare"):
        if "reason" in result:
            rejected.append(Rejected(**result))
            continue
        utterance = utterance_of(result["utterance"] | {"audio": str(folder / result["utterance"]["audio"])})
        entries.append(Entry.of(utterance, len(kept), result["median_midi"]))
        kept.append(utterance)
        pitches[utterance.corpus].update(note.pitch_midi for note in utterance.notes if note.pitch_midi)
        moved += [utterance.id] if result["octaves_moved"] else []
    rows = [(item.corpus, item.id, item.reason, item.detail) for item in rejected]
    write_text(folder / "rejected.csv", csv_text(("corpus", "id", "reason", "detail"), rows))
    for corpus in sorted({item.corpus for item in rejected} - pitches.keys()):
        reason = Counter(item.reason for item in rejected if item.corpus == corpus).most_common(1)[0][0]
        raise SvstkError(
            f"{flag_of(corpus)}: no item is usable, mostly because {reason}. See {folder / 'rejected.csv'}."
        )

    splits = make_splits(entries, config, seed, same_songs(utterances))
    for name in ("train", "dev", "test", "prompts"):
        write_manifest(folder / f"{name}.jsonl", (kept[entry.place] for entry in getattr(splits, name)))
    pairs = {"seen": [asdict(pair) for pair in splits.seen], "unseen": [asdict(pair) for pair in splits.unseen]}
    write_document(folder / "pairs.json", "pairs", pairs)
    return _summary(entries, pitches, rejected, splits) | {"moved_by_octaves": moved}


def _screen(utterance: Utterance, *, wav_dir: Path, config: DataConfig) -> dict[str, Any]:
    result = validate_utterance(utterance, wav_dir=wav_dir, config=config)
    if isinstance(result, Rejected):
        return vars(result)
    audio = Path(result.utterance.audio).relative_to(wav_dir.parent)  # a rerun may start in another folder
    return vars(result) | {"utterance": vars(result.utterance) | {"audio": str(audio)}}


def read_pairs(folder: Path) -> dict[str, list[Pair]]:
    document = read_document(folder / "pairs.json", "pairs")
    return {name: [Pair(**pair) for pair in document[name]] for name in ("seen", "unseen")}


def _summary(
    entries: list[Entry], pitches: Mapping[str, set[int]], rejected: list[Rejected], splits: Splits
) -> dict[str, Any]:
    corpora = []
    for corpus, items in group_by(entries, lambda u: u.corpus).items():
        sung = pitches[corpus]
        corpora.append(
            {
                "corpus": corpus,
                "utterances": len(items),
                "hours": round(sum(u.duration_sec for u in items) / 3600, 3),
                "singers": len({u.singer for u in items}),
                "songs": len({u.song for u in items}),
                "range": f"{pitch_name(min(sung))}-{pitch_name(max(sung))}" if sung else "no scores",
                **{name: sum(u.corpus == corpus for u in getattr(splits, name)) for name in ("train", "dev", "test")},
                "rejected": sum(item.corpus == corpus for item in rejected),
            }
        )
    return {
        "corpora": corpora,
        "rejected": _count_reasons(rejected),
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
