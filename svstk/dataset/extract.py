"""Manifests to shards of tokens or of continuous features, in parallel and resumably."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.audio.world import WorldFrames, analyze
from svstk.codecs.base import AnalysedClip, Batching, Clip, Features, Timbre, Tokenizers
from svstk.codecs.config import TokenizerConfig
from svstk.codecs.loading import save_tokenizers
from svstk.codecs.pairs import PairInfo, fit_pair
from svstk.codecs.transcript import Transcript
from svstk.codecs.world.tokenizer import contour_of
from svstk.common.config import as_dict
from svstk.common.console import track
from svstk.common.distributed import distributed_map, num_processes, shard_for_rank, wait_for_others
from svstk.common.parallel import Selection, parallel_map
from svstk.common.storage import file_digest, fingerprint
from svstk.common.threads import threaded_map
from svstk.corpora.records import Utterance
from svstk.corpora.splits import Entry, group_by
from svstk.dataset.frame_labels import frame_counts
from svstk.dataset.phrase import Phrase
from svstk.dataset.shards import TokenItem, write_shard
from svstk.score.styles import style_bits
from svstk.text.words import with_tones

_SHARD_SIZE = 64
_TIMBRE_SEC = 40.0
Encode = Callable[[Utterance, Clip, Timbre], TokenItem]


def load_clip(utterance: Utterance) -> Clip:
    return Clip(read_audio(Path(utterance.audio)))


def analyse_labelled(utterance: Utterance) -> tuple[Phrase, WorldFrames]:
    """An utterance's labels over T token frames, and its 2 * T analysis frames."""
    frames = load_clip(utterance).frames
    count = len(frames) // 2
    return Phrase.of_spans(utterance.phonemes, utterance.notes, count), frames[: 2 * count]


def fit_tokenizers(
    utterances: Sequence[Utterance], config: TokenizerConfig, folder: Path, *, seed: int, jobs: int
) -> None:
    """Fits the pair that the config names to a sample of the utterances, and saves it in the folder."""
    info = PairInfo.of(config)
    singers = singer_samples(utterances, 60 * config.fit_minutes, in_all=True)
    sample = [u for items in singers.values() for u in items]
    clips: dict[str, list[Clip]] = {singer: [] for singer in singers}
    loaded = (
        parallel_map(_analysed, sample, jobs=jobs, title="analyse") if info.needs_analysis else map(load_clip, sample)
    )
    for utterance, clip in zip(sample, loaded, strict=True):
        needs_samples = info.speech is not None or info.acoustic == "fine"
        clips[utterance.singer].append(clip if needs_samples else AnalysedClip(clip.frames))
    arrays = fit_pair(info, list(clips.values()), config, seed)
    if config.is_world:
        save_tokenizers(folder, "world", arrays)
    else:
        save_tokenizers(folder, "pair", arrays, pair=as_dict(info))


def measure_singers(utterances: Sequence[Utterance], tokenizers: Tokenizers, *, jobs: int) -> dict[str, Timbre]:
    """One timbre per singer, so that a vowel gets the same tokens in all their phrases."""
    samples = singer_samples(utterances, _TIMBRE_SEC)
    timbres = distributed_map(partial(_measure, tokenizers), list(samples.values()), jobs=jobs, title="measure voices")
    return dict(zip(samples, timbres, strict=True))


def tokenize(
    utterances: Sequence[Utterance],
    folder: Path,
    tokenizers: Tokenizers,
    timbres: Mapping[str, Timbre],
    *,
    jobs: int,
    encode: Encode | None = None,
) -> list[Path]:
    """Returns the shards. Each is named by a hash of its inputs, so a rerun keeps exactly those that still hold."""
    voices = {
        name: fingerprint({key: array.tolist() for key, array in timbre.items()}) for name, timbre in timbres.items()
    }
    chunks = []
    for start in range(0, len(utterances), _SHARD_SIZE):
        chunk = range(len(utterances))[start : start + _SHARD_SIZE]
        inputs = [
            (u.id, u.singer, voices[u.singer], u.phonemes, u.notes, u.styles, file_digest(Path(u.audio)))
            for u in Selection(utterances, chunk)
        ]
        chunks.append((folder / f"shard-{fingerprint(tokenizers.identity, inputs)}.safetensors", chunk))
    pending = shard_for_rank([(path, chunk) for path, chunk in chunks if not path.is_file()])
    if encode is None and isinstance(semantic := tokenizers.semantic, Batching):
        for path, chunk in track(pending, f"tokenize {folder.name}", len(pending)):
            batch = _token_items(tokenizers, semantic, Selection(utterances, chunk), timbres)
            write_shard(path, batch, tokenizers.identity)
        pending = []
    work: Callable[[Utterance], TokenItem] = partial(_encode, encode or partial(token_item, tokenizers), timbres)
    items = parallel_map(
        work,
        Selection(utterances, [place for _, chunk in pending for place in chunk]),
        jobs=jobs // num_processes(),
        title=f"tokenize {folder.name}",
    )
    for path, chunk in pending:
        write_shard(path, [next(items) for _ in chunk], tokenizers.identity)
    next(items, None)  # lets the workers and the progress bar finish
    wait_for_others()
    return [path for path, _ in chunks]


def singer_samples(
    utterances: Sequence[Utterance], seconds: float, *, in_all: bool = False
) -> dict[str, list[Utterance]]:
    """About `seconds` of each singer, or of them all together, chosen by a hash of the names."""
    singers = group_by((Entry.of(u, place) for place, u in enumerate(utterances)), lambda entry: entry.singer)
    samples = {}
    for singer, entries in singers.items():
        entries.sort(key=lambda entry: fingerprint(entry.id))
        totals = np.cumsum([entry.duration_sec for entry in entries])
        count = 1 + int(np.searchsorted(totals, seconds / len(singers) if in_all else seconds))
        samples[singer] = [utterances[entry.place] for entry in entries[:count]]
    return samples


def _analysed(utterance: Utterance) -> Clip:
    clip = load_clip(utterance)
    clip.frames = analyze(clip.samples)
    return clip


def _measure(tokenizers: Tokenizers, utterances: Sequence[Utterance]) -> Timbre:
    return tokenizers.acoustic.timbre([load_clip(utterance) for utterance in utterances])


def _encode(encode: Encode, timbres: Mapping[str, Timbre], utterance: Utterance) -> TokenItem:
    return encode(utterance, load_clip(utterance), timbres[utterance.singer])


def _token_items(
    tokenizers: Tokenizers, semantic: Batching, utterances: Sequence[Utterance], timbres: Mapping[str, Timbre]
) -> list[TokenItem]:
    clips = list(threaded_map(load_clip, utterances))
    return [
        token_item(tokenizers, utterance, clip, timbres[utterance.singer], tokens)
        for utterance, clip, tokens in zip(utterances, clips, semantic.encode_all(clips), strict=True)
    ]


def token_item(
    tokenizers: Tokenizers, utterance: Utterance, clip: Clip, timbre: Timbre, semantic: np.ndarray | None = None
) -> TokenItem:
    item = TokenItem.of(utterance, *tokenizers.encode(clip, timbre, semantic))
    if tokenizers.text is None:
        return item
    transcript = Transcript.of(with_tones(utterance.sung_words()), tokenizers.text, len(item.semantic))
    return replace(item, transcript=transcript.rows)


def feature_item(
    tokenizers: Tokenizers, features: Features, utterance: Utterance, clip: Clip, timbre: Timbre
) -> TokenItem:
    """An item with continuous features. It has the tokens too, since the transcriber reads those."""
    semantic, acoustic = tokenizers.encode(clip, timbre)
    frames = features.encode(clip, timbre)
    contour = contour_of(clip)
    length = min(len(frames), len(semantic), len(contour))
    styles = np.zeros(length, dtype=np.int64)
    if utterance.styles:
        counts = frame_counts([span.end_sec for span in utterance.styles], length)
        styles = np.repeat([style_bits(span.names) for span in utterance.styles], counts)
    item = TokenItem.of(utterance, semantic[:length], acoustic[:length])
    return replace(item, features=frames[:length], contour=contour[:length], styles=styles)
