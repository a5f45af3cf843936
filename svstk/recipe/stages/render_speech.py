"""Stage 2 of the recipe for the `mini` base: speech in many voices, to tokens that mix pitch and timbre."""

from functools import cached_property, partial
from pathlib import Path

import numpy as np

from svstk.audio.vocoder import synthesize
from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import load_tokenizers, save_tokenizers
from svstk.codecs.pairs import PairInfo, fit_to_frames
from svstk.codecs.world.timbre import NeutralVoice
from svstk.common.config import as_dict
from svstk.common.steps import Summary, run_step
from svstk.dataset.shards import write_index
from svstk.errors import SvstkError
from svstk.inference.model_dir import VOICE_FILE
from svstk.inference.prompt import encode_prompt
from svstk.recipe.chain import check_before
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.stage import Stage
from svstk.recipe.stages.prepare import SPLITS
from svstk.recipe.stages.render import Rendering, phrase_numbers
from svstk.recipe.stages.tokenize import describe_tokens
from svstk.synthetic.corpus import render_shards
from svstk.synthetic.many_speakers import InventedSpeaker, ManySpeakers, spoken_item
from svstk.synthetic.singers import in_voice, spoken_voice
from svstk.synthetic.speech import Speaker

_PHRASE_MINUTES = 0.12
_FITTED_STRIDE = 5  # between the numbers of phrases, so that each is another speaker's
_DEFAULT_SPEAKER_MIDI = 57


def run_speech_rendering(experiment: Experiment) -> Summary:
    tokenizer = experiment.config.tokenizer
    if experiment.base is not None or tokenizer.acoustic != "residual" or tokenizer.semantic_model:
        raise SvstkError("rendering.spoken makes a new base. Give --base none, with tokenizer.acoustic=residual alone.")
    check_before(experiment, Stage.TOKENIZE)
    return _SpeechRendering(experiment).run()


class _SpeechRendering:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.config = experiment.config
        self.rendering = Rendering(experiment)

    def run(self) -> Summary:
        config = self.config
        inputs = {"banks": self.rendering.analyse_speakers(), "seed": config.seed}
        run_step(tokenizer_dir(self.experiment), "tokenizer", inputs | {"tokenizer": config.tokenizer}, self._fit)
        tokenizers = load_tokenizers(tokenizer_dir(self.experiment))
        spoken = {key: getattr(config.rendering, key) for key in ("phrases", "held_out_phrases", "spoken")}
        inputs |= {"tokenizer": tokenizers.identity, "rendering": spoken, "real singing": self.rendering.prepared}
        return run_step(tokens_dir(self.experiment), "tokenize", inputs, partial(self._tokenize, tokenizers))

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
