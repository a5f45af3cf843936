"""Choosing and analysing the training clips that a model's memory is made from."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from svstk.audio.world import FineFrames, WorldFrames, analyze_finely, filled_above, top_band
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.world.averaging import LEAST_AVERAGED
from svstk.codecs.world.matching import STEP, Sound
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.parallel import parallel_map
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.corpora.manifest import read_manifest
from svstk.corpora.records import Utterance
from svstk.dataset.extract import load_clip, singer_samples
from svstk.dataset.frame_labels import align_spans
from svstk.inference.model_dir import MEMORY_FILE
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir

from .config import Config
from .memory import Memory, RememberedSinger

_MOST_SEC = 1200  # of all the singers together: 40 MB
_CANDIDATE_SEC = 3600


def memorise(experiment: Experiment) -> Path | None:
    """The folder that holds the run's MEMORY_FILE; None if its config asks for none."""
    seconds = experiment.section(Config).decode.memory_sec
    codec = load_tokenizers(tokenizer_dir(experiment)).acoustic
    if not seconds or not isinstance(codec, WorldCodec):
        return None

    keeps_clips = experiment.config.keep_recordings
    shrinking = 1 if keeps_clips else LEAST_AVERAGED

    def work(folder: Path) -> Summary:
        sung = [u for u in read_manifest(experiment.data / "train.jsonl") if not u.has_notes_only]
        candidates = singer_samples(sung, _CANDIDATE_SEC).values()
        chosen = [most_varied(clips, shrinking * min(seconds, _MOST_SEC / len(candidates))) for clips in candidates]
        everyone = [clip for clips in chosen for clip in clips]
        analysed = parallel_map(_analyse, everyone, jobs=experiment.jobs, title="memory")
        by_id = dict(zip((clip.id for clip in everyone), analysed, strict=True))
        memory = Memory([_singer(codec, [by_id[clip.id] for clip in clips]) for clips in chosen])
        (memory if keeps_clips else memory.averaged()).save(folder / MEMORY_FILE)
        return {"singers": len(chosen), "minutes": round(sum(clip.duration_sec for clip in everyone) / 60, 1)}

    folder = experiment.main_exp / "memory"
    needs = {"tokens": finished(tokens_dir(experiment), "tokenize").fingerprint}
    run_step(folder, "memory", needs, work, {"seconds": seconds, "takes in an average": shrinking})
    return folder


def most_varied(clips: Sequence[Utterance], seconds: float) -> list[Utterance]:
    """About `seconds` of the clips. Each next one has, for its length, the most phoneme pairs that are still rare."""
    pairs = [set(pairwise(span.phoneme for span in clip.phonemes)) for clip in clips]
    seen: Counter[tuple[str, str]] = Counter()
    left = list(range(len(clips)))
    chosen: list[Utterance] = []
    while left and sum(clip.duration_sec for clip in chosen) < seconds:
        best = max(left, key=lambda n: sum(0.5 ** seen[pair] for pair in pairs[n]) / clips[n].duration_sec)
        left.remove(best)
        seen.update(pairs[best])
        chosen.append(clips[best])
    return chosen


def _analyse(utterance: Utterance) -> tuple[WorldFrames, FineFrames, np.ndarray]:
    """2 * T analysis frames, STEP * T fine ones, and [T, 5] labels."""
    clip = load_clip(utterance)
    count = len(clip.frames) // 2
    band = top_band(clip.frames)
    fine = filled_above(analyze_finely(clip.samples, clip.frames), band)[: STEP * count]
    return filled_above(clip.frames, band), fine, align_spans(utterance.phonemes, count)


def _singer(codec: WorldCodec, clips: Sequence[tuple[WorldFrames, FineFrames, np.ndarray]]) -> RememberedSinger:
    frames, fine, aligned = map(list, zip(*clips, strict=True))
    timbre = codec.voice.measure(WorldFrames.join(frames))
    sound = Sound.of(FineFrames.join(fine), float(timbre["loudness_db"][0]))
    return RememberedSinger(sound, np.concatenate(aligned), timbre["warp"], timbre["colour_db"])
