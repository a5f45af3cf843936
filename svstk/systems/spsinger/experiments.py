"""SPSinger's Figure 2 in semitones: how far LPAM's pitch shift, and the naive one, lie from the true shift."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import STEP_SEC
from svstk.codecs.base import AnalysedClip, Clip
from svstk.codecs.world.tokenizer import contour_of
from svstk.common.console import track
from svstk.dataset.phrase import Phrase
from svstk.errors import SvstkError
from svstk.experiments.table import Table, TableOptions, TableSpec, mean_text, save_table
from svstk.experiments.test_set import audio_under
from svstk.inference.prompt import clearest_clip, read_prompt
from svstk.recipe.experiment import Experiment
from svstk.recipe.frame_training import clip_of
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage

from .inference import Synthesizer
from .train import SpsingerRun

_SHORT_SEC = 5
_LEAST_CLIPS = 3
_NUM_SCORES = 3


def run_shift_table(experiment: Experiment, options: TableOptions) -> Table:
    prompts = options.prompts
    recorded = [] if prompts is None else audio_under(prompts)
    begin_stage(experiment, Stage.SVT)
    run = SpsingerRun(experiment)
    model = Synthesizer(run.run()[1], "fp32")
    items = run.singing["dev"]
    recordings = {utterance.id: utterance for utterance in run.singing.recordings("dev")}
    held_out = ((item.singer, clip_of(run.singing, recordings, item, is_coloured=True)) for item in items)
    sets = {"The dev set": track(held_out, "dev set", len(items))}
    if prompts is not None:
        clips = ((path.relative_to(prompts).parts[0], clearest_clip(read_prompt(path), str(path))) for path in recorded)
        sets["--prompts"] = track(clips, "prompts", len(recorded))
    phrases = [Phrase.of_item(items[index]) for index in range(min(_NUM_SCORES, len(items)))]
    rows = {name: list(_errors(run, model, phrases, clips)) for name, clips in sets.items()}
    if not (rows := {name: errors for name, errors in rows.items() if errors}) or (prompts and "--prompts" not in rows):
        raise SvstkError(
            f"no singer has {_LEAST_CLIPS} clips. Give --prompts a folder with such a subfolder per singer."
        )
    cells = [
        [name, str(len(errors)), *map(mean_text, (*np.array(errors).T, np.array(errors) @ [1, -1]))]
        for name, errors in rows.items()
    ]
    method = [
        f"Mean error in semitones over singers ± half the 95 % interval. A prompt is a clip's first {_SHORT_SEC} s.",
        "The true shift moves a score's median to that of the singer's other clips; the naive one, to the prompt's.",
    ]
    return save_table(experiment.exp / "shift", ["Voices", "Singers", "Naive ↓", "LPAM ↓", "Gain"], cells, method, rows)


def _errors(
    run: SpsingerRun, model: Synthesizer, phrases: list[Phrase], clips: Iterable[tuple[str, Clip]]
) -> Iterator[list[float]]:
    """For each singer with enough clips, the naive shift's mean error and LPAM's."""
    singers = defaultdict(list)
    for singer, clip in clips:
        short = AnalysedClip(clip.frames[: round(_SHORT_SEC / STEP_SEC)])
        short.samples = clip.samples[: _SHORT_SEC * SAMPLE_RATE]
        whole = contour_of(clip)
        start = contour_of(short)
        if start.any():
            naive = float(np.median(start[start > 0]))
            predicted = model.generator.median_pitch(phrases, run.voice_encoder(short), naive)
            singers[singer].append((whole[whole > 0], [naive, predicted]))
    for singer_clips in (singer_clips for singer_clips in singers.values() if len(singer_clips) >= _LEAST_CLIPS):
        others = (
            [pitch for other, (pitch, _) in enumerate(singer_clips) if other != place]
            for place in range(len(singer_clips))
        )
        truths = np.array([np.median(np.concatenate(pitches)) for pitches in others])
        yield np.abs(np.array([guesses for _, guesses in singer_clips]) - truths[:, None]).mean(axis=0).tolist()


TABLES = {"shift": TableSpec(run_shift_table, allows=("prompts",))}
