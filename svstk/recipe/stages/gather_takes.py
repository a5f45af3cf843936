"""The voices of a corpus of takes: they speak or are read from their recordings, and their phonemes are timed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from svstk.audio.io import required_audio_files
from svstk.codecs.world.timbre import NeutralVoice, fit_neutral_voice
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, fingerprint
from svstk.errors import SvstkError, suggest
from svstk.recipe.experiment import Experiment
from svstk.recipe.stages.render import BANK
from svstk.synthetic import kokoro
from svstk.synthetic.config import RenderingConfig
from svstk.synthetic.recordings import RECORDINGS, read_takes
from svstk.synthetic.sources import KOKORO_FOLDER
from svstk.synthetic.speech_bank import SpeechSegment, load_bank, save_bank
from svstk.synthetic.spoken_voices import SpokenVoice
from svstk.synthetic.takes import sample_of, speak_takes, timed_takes

_FEWEST_WORDS = 8  # half are for a voice's prompts


@dataclass(frozen=True)
class Batch:
    """Takes that one step makes, so that an interruption or a longer list of voices costs only minutes."""

    title: str
    language: str
    voice: str | None  # None if each take is in another
    needs: Summary
    config: Summary
    make: Callable[[], list[SpeechSegment]]


def check_takes(config: RenderingConfig) -> None:
    for name in config.recorded_takes.keys() - RECORDINGS.keys():
        raise SvstkError(f'rendering.recorded_takes: "{name}" is unknown. {suggest(name, RECORDINGS)}')
    spoken = {*config.take_voices, *(RECORDINGS[name].language for name in config.recorded_takes)}
    for language in config.phrases.keys() - spoken:
        raise SvstkError(f"rendering.phrases has {language}, which no take is in. Add a voice, or leave it out.")


class Takes:
    def __init__(self, experiment: Experiment) -> None:
        check_takes(experiment.config.rendering)
        self.experiment = experiment
        self.batches = [*self._recorded(), *self._spoken()]
        self.languages = list(dict.fromkeys(batch.language for batch in self.batches))

    def _recorded(self) -> Iterator[Batch]:
        for name, count in self.experiment.config.rendering.recorded_takes.items():
            source = RECORDINGS[name]
            found = list(required_audio_files(self.experiment.voices / source.folder).values())
            paths = [
                found[place] for place in np.linspace(0, len(found) - 1, min(count, len(found))).round().astype(int)
            ]
            for start in range(0, len(paths), source.files_per_step):
                some = paths[start : start + source.files_per_step]
                needs = {"recordings": fingerprint([(path.name, path.stat().st_size) for path in some])}
                make = partial(read_takes, source, some, jobs=self.experiment.jobs)
                yield Batch(f"{name}-{start}", source.language, name if source.is_one_voice else None, needs, {}, make)

    def _spoken(self) -> Iterator[Batch]:
        seed = self.experiment.config.seed
        for language, voices in self.experiment.config.rendering.take_voices.items():
            for name, count in voices.items():
                voice = kokoro.voice_file(self.experiment.voices / KOKORO_FOLDER, name)
                config = {"takes": count, "seed": seed}
                make = partial(speak_takes, language, voice, count, seed=seed, jobs=self.experiment.jobs)
                yield Batch(f"{language}-{name}", language, name, {"voice": voice}, config, make)

    def gather(self) -> str:
        """Runs every step, and returns a digest of the timed takes."""
        digests = {batch.title: self.make(batch) for batch in self.batches}
        for language in self.languages:
            spoken = [digests[batch.title] for batch in self.batches if batch.language == language]
            needs = {"spoken": spoken, "neutral": digests[self.batches[-1].title]}
            run_step(self._timed(language), f"time {language}", needs, partial(self._time, language))
        return fingerprint(digests)

    def make(self, batch: Batch) -> str:
        def work(folder: Path) -> Summary:
            if not (takes := batch.make()):
                raise SvstkError(
                    f"{batch.title}: none of these recordings has words that can be read. Check its folder."
                )
            save_bank(folder / BANK, takes)
            return {"takes": len(takes)}

        run_step(self._bank(batch).parent, batch.title, batch.needs, work, batch.config)
        return file_digest(self._bank(batch))

    def _bank(self, batch: Batch) -> Path:
        return self.experiment.dump / "spoken" / batch.title / BANK

    def _timed(self, language: str) -> Path:
        return self.experiment.dump / "timed" / language

    @cached_property
    def neutral(self) -> NeutralVoice:
        """The last voice. Semantic tokens and the timing of takes hear every other as this one."""
        frames = sample_of(load_bank(self._bank(self.batches[-1])))
        return fit_neutral_voice([frames], np.random.default_rng(self.experiment.config.seed), rounds=1)

    def _time(self, language: str, folder: Path) -> Summary:
        voices: dict[str, list[SpeechSegment]] = {}
        for batch in (batch for batch in self.batches if batch.language == language):
            for place, take in enumerate(load_bank(self._bank(batch))):
                voices.setdefault(batch.voice or f"{batch.title}+{place}", []).append(take)
        timed = timed_takes(voices, self.neutral)
        for name, takes in timed.items():
            save_bank(folder / f"{name}.safetensors", takes)
        return {"voices": list(timed)}

    @cached_property
    def voices(self) -> list[SpokenVoice]:
        voices = [
            SpokenVoice.of(name, language, load_bank(self._timed(language) / f"{name}.safetensors"), self.neutral)
            for language in self.languages
            for name in finished(self._timed(language), "tokenize").summary["voices"]
        ]
        return [voice for voice in voices if len(voice.words) >= _FEWEST_WORDS]
