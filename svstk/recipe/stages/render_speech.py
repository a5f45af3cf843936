"""Stage 2 of the recipe for the `mini` base: speech in many voices, to tokens that mix pitch and timbre."""

from functools import cached_property, partial
from pathlib import Path

import numpy as np

from svstk.audio.vocoder import synthesize
from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import save_tokenizers
from svstk.codecs.pairs import PairInfo, fit_to_frames
from svstk.codecs.world.timbre import NeutralVoice
from svstk.common.config import as_dict
from svstk.common.steps import Summary
from svstk.dataset.shards import write_index
from svstk.inference.model_dir import VOICE_FILE
from svstk.inference.prompt import encode_prompt
from svstk.recipe.experiment import Experiment
from svstk.recipe.stages.render import Rendering, begin_rendering, phrase_numbers
from svstk.recipe.stages.tokenize import describe_tokens
from svstk.recipe.test_sets import SPLITS
from svstk.synthetic.corpus import render_shards
from svstk.synthetic.many_speakers import InventedSpeaker, ManySpeakers, spoken_item
from svstk.synthetic.singers import in_voice, spoken_voice
from svstk.synthetic.speech import Speaker

_PHRASE_MINUTES = 0.12
_FITTED_STRIDE = 5  # between the numbers of phrases, so that each is another speaker's
_DEFAULT_SPEAKER_MIDI = 57


def run_speech_rendering(experiment: Experiment) -> Summary:
    begin_rendering(experiment, "residual")
    return _SpeechRendering(experiment).run()


class _SpeechRendering:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.config = experiment.config
        self.rendering = Rendering(experiment)

    def run(self) -> Summary:
        needs = {"banks": self.rendering.analyse_speakers()}
        keys = ("phrases", "held_out_phrases", "spoken")
        return self.rendering.fit_and_tokenize(needs, {"seed": self.config.seed}, keys, self._fit, self._tokenize)

    @cached_property
    def _voice_and_sources(self) -> tuple[NeutralVoice, dict[str, ManySpeakers]]:
        banks = self.rendering.banks()
        voice = spoken_voice(banks["zh"][0], self.config.seed)
        neutral = in_voice(banks, voice)
        return voice, {name: ManySpeakers(Speaker(name, neutral[name])) for name in self.config.rendering.phrases}

    def _fit(self, folder: Path) -> Summary:
        config = self.config
        voice, sources = self._voice_and_sources
        count = max(round(config.tokenizer.fit_minutes / _PHRASE_MINUTES / len(sources)), 1)
        voices = []
        for source in sources.values():
            for labels, frames in (source.phrase(config.seed, _FITTED_STRIDE * number) for number in range(count)):
                speaker = InventedSpeaker.named(labels.singer)
                voices.append((speaker.coloured(frames), speaker.timbre))
        info = PairInfo.of(config.tokenizer)
        arrays = fit_to_frames(info, voice, voices, config.tokenizer, np.random.default_rng(config.seed))
        save_tokenizers(folder, "pair", arrays, pair=as_dict(info))
        return {}

    def _tokenize(self, tokenizers: Tokenizers, folder: Path) -> Summary:
        config = self.config
        sources = self._voice_and_sources[1]
        for split in SPLITS:
            numbers = phrase_numbers(config.rendering.phrases, config.rendering.held_out_phrases, split)
            encode = partial(spoken_item, tokenizers)
            shards = render_shards(
                sources, numbers, folder / split, tokenizers, seed=config.seed, jobs=self.experiment.jobs, encode=encode
            )
            write_index(folder / split, shards, tokenizers.identity)
        phrases = (sources["zh"].phrase(config.seed, _FITTED_STRIDE * number) for number in range(20))
        spoken = [(InventedSpeaker.named(labels.singer), frames) for labels, frames in phrases]
        speaker, frames = min(spoken, key=lambda pair: abs(pair[0].height_midi - _DEFAULT_SPEAKER_MIDI))
        encode_prompt(synthesize(speaker.coloured(frames)), tokenizers, "the default voice").save(folder / VOICE_FILE)
        return describe_tokens(folder, tokenizers.identity)
