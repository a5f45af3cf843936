"""Stage 2 of a base that learns whole voices: takes in many voices are sung, and become `fine` tokens."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.audio.world import WorldFrames
from svstk.codecs.base import Clip, Timbre, Tokenizers
from svstk.codecs.loading import save_tokenizers
from svstk.codecs.pairs import PairInfo, fit_to_frames
from svstk.codecs.world.fine import FineCodec
from svstk.common.config import as_dict
from svstk.common.parallel import parallel_map
from svstk.common.steps import Summary, run_step
from svstk.corpora.records import Utterance
from svstk.dataset.extract import measure_singers, token_item, tokenize
from svstk.dataset.shards import TokenItem, write_index, write_shard
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment
from svstk.recipe.stages.gather_takes import Takes
from svstk.recipe.stages.render import MANNER, Rendering, begin_rendering, phrase_numbers
from svstk.recipe.stages.tokenize import CROSS_SPEAKER_SET, describe_tokens
from svstk.recipe.test_sets import SPLITS
from svstk.synthetic.corpus import cross_speaker_item, render_shards
from svstk.synthetic.manner import Manner
from svstk.synthetic.sources import LEGATO_FOLDER
from svstk.synthetic.take_singers import PHRASES_PER_SINGER, TakeSingers

_SINGER_MINUTES = 0.27  # of a phrase and two prompts
_FITTED_SONGS = 16
_SUNG = ("phrases", "held_out_phrases", "held_out_voices")


def run_take_rendering(experiment: Experiment) -> Summary:
    begin_rendering(experiment, "fine")
    return TakeRendering(experiment).run()


class TakeRendering:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.config = experiment.config
        self.takes = Takes(experiment)
        self.shared = Rendering(experiment)

    def run(self) -> Summary:
        experiment = self.experiment
        config = self.config
        needs = {"takes": self.takes.gather(), "real singing": self.shared.prepared}
        needs |= {"transitions": self.shared.listing(LEGATO_FOLDER)}
        settings = {"seed": config.seed, "curve steps": config.rendering.curve_steps}
        learn_manner = partial(self.shared.learn_manner, self.takes.neutral)
        run_step(experiment.dump / MANNER.parent, "manner", needs, learn_manner, settings)
        settings["held out"] = config.rendering.held_out_voices
        return self.shared.fit_and_tokenize(needs, settings, _SUNG, self._fit, self._tokenize)

    def singers(self, split: str) -> dict[str, TakeSingers]:
        """By language. No voice of the training set sings in the other two, though it may lend them words."""
        manner = Manner.load(self.experiment.dump / MANNER)
        count = self.config.rendering.held_out_voices
        trained = self.takes.voices[count:]
        voices = trained if split == "train" else self.takes.voices[:count]
        singers = {}
        for language in self.config.rendering.phrases:
            speakers, lenders = ([v for v in group if v.language == language] for group in (voices, trained))
            if not lenders:
                raise SvstkError(f"rendering.held_out_voices leaves no voice to train {language} on. Lower it.")
            singers[language] = TakeSingers(language, voices, speakers or lenders, manner)
        return singers

    def _fit(self, folder: Path) -> Summary:
        """To prompts and to real singing too, which the codebooks must keep as well."""
        config = self.config
        singers = self.singers("train").values()
        count = max(round(config.tokenizer.fit_minutes / _SINGER_MINUTES / len(singers)), 1)
        frames = []
        for each in singers:
            for number in range(0, count * PHRASES_PER_SINGER, PHRASES_PER_SINGER):
                frames += [each.phrase(config.seed, number)[1], *each.prompts(config.seed, number)[1]]
        songs = self.shared.manifests["train"]
        paths = [Path(song.audio) for song in songs[:: len(songs) // _FITTED_SONGS + 1]]
        frames += parallel_map(_analyse, paths, jobs=self.experiment.jobs, title="analyse")
        neutral = self.takes.neutral
        voices = [(each, neutral.measure(each)) for each in frames]
        info = PairInfo.of(config.tokenizer)
        arrays = fit_to_frames(info, neutral, voices, config.tokenizer, np.random.default_rng(config.seed), frames)
        save_tokenizers(folder, "pair", arrays, pair=as_dict(info))
        return {}

    def _tokenize(self, tokenizers: Tokenizers, folder: Path) -> Summary:
        rendering = self.config.rendering
        seed = self.config.seed
        jobs = self.experiment.jobs
        manifests = self.shared.manifests
        timbres = measure_singers(manifests["train"], tokenizers, jobs=jobs)
        assert isinstance(tokenizers.acoustic, FineCodec)
        quick = replace(tokenizers, acoustic=tokenizers.acoustic.greedy())  # training averages its errors away
        prompts = []
        for split in SPLITS:
            singers = self.singers(split)
            numbers = phrase_numbers(rendering.phrases, rendering.held_out_phrases, split)
            shards = tokenize(manifests[split], folder / split, tokenizers, timbres, jobs=jobs)
            encode = _PhraseEncoder(quick)
            shards += render_shards(singers, numbers, folder / split, tokenizers, seed=seed, jobs=jobs, encode=encode)
            write_index(folder / split, shards, tokenizers.identity)
            for language, phrases in numbers.items():
                prompts.append(folder / CROSS_SPEAKER_SET / f"shard-{split}-{language}.safetensors")
                if not prompts[-1].exists():
                    firsts = list({number // PHRASES_PER_SINGER: number for number in phrases}.values())
                    work = partial(_prompt_items, singers[language], quick, seed)
                    pairs = parallel_map(work, firsts, jobs=min(jobs, len(firsts) // 64), title=f"{language} prompts")
                    write_shard(prompts[-1], [item for pair in pairs for item in pair], tokenizers.identity)
        write_index(folder / CROSS_SPEAKER_SET, prompts, tokenizers.identity)
        return describe_tokens(folder, tokenizers.identity)


class _PhraseEncoder:
    """Tokenizes phrases as recordings of them would be, with one timbre for all of a singer's."""

    def __init__(self, tokenizers: Tokenizers) -> None:
        self.tokenizers = tokenizers
        self.latest: dict[str, Timbre] = {}

    def __call__(self, labels: Utterance, clip: Clip, _neutral: Timbre) -> TokenItem:
        if labels.singer not in self.latest:
            self.latest = {labels.singer: self.tokenizers.acoustic.timbre([clip])}
        return token_item(self.tokenizers, labels, clip, self.latest[labels.singer])


def _analyse(path: Path) -> WorldFrames:
    return Clip(read_audio(path)).sharp_frames


def _prompt_items(singers: TakeSingers, tokenizers: Tokenizers, seed: int, number: int) -> list[TokenItem]:
    name, prompts = singers.prompts(seed, number)
    return [cross_speaker_item(name, frames, tokenizers) for frames in prompts]
