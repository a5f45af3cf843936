"""Stage 2 of the open_voices recipe: speech to rendered singing, and that with the real singing to tokens."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from svstk.audio.io import SAMPLE_RATE, audio_files, read_audio, required_audio_files
from svstk.audio.pitch import track_pitch
from svstk.audio.world import HOP, WorldFrames, analyze
from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import load_tokenizers, save_tokenizers
from svstk.codecs.world.timbre import NeutralVoice
from svstk.common.parallel import parallel_map
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, fingerprint
from svstk.corpora.manifest import read_manifest
from svstk.dataset.extract import analyse_labelled, measure_singers, tokenize
from svstk.dataset.phrase import Phrase
from svstk.dataset.shards import write_index, write_shard
from svstk.errors import SvstkError
from svstk.expression.notes import SungCurves
from svstk.expression.typical import TypicalCurves
from svstk.inference.model_dir import VOICE_FILE
from svstk.inference.prompt import encode_prompt
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.recipe.stages.tokenize import CROSS_SPEAKER_SET, describe_tokens
from svstk.recipe.test_sets import SPLITS
from svstk.synthetic import kokoro, mandarin
from svstk.synthetic.augmented import AugmentedSource
from svstk.synthetic.corpus import cross_speaker_item, fit_to_singers, render_shards
from svstk.synthetic.legato import read_transition, transition_files
from svstk.synthetic.manner import Manner, breath_shape
from svstk.synthetic.multi_singer import MultiSingerSource
from svstk.synthetic.singers import Banks, SingerSet, assemble_singers, spoken_languages, spoken_voice
from svstk.synthetic.sources import DEFAULT_VOICE_FOLDER, KOKORO_FOLDER, LEGATO_FOLDER, MANDARIN_FOLDERS, PROMPT_FOLDER
from svstk.synthetic.speech import Speaker
from svstk.synthetic.speech_bank import SpeechSegment, load_bank, save_bank
from svstk.synthetic.varied import VariedSource

BANK = "bank.safetensors"
MANNER = Path("manner/manner.safetensors")
_DEFAULT_VOICE_FILES = 8
_SUNG = ("phrases", "held_out_phrases", "english_sentences", "other_sentences", "curve_steps")


def run_rendering(experiment: Experiment) -> Summary:
    begin_rendering(experiment, "world")
    return Rendering(experiment).run()


def begin_rendering(experiment: Experiment, acoustic: str) -> None:
    tokenizer = experiment.config.tokenizer
    if experiment.base is not None or tokenizer.acoustic != acoustic or tokenizer.semantic_model:
        raise SvstkError(f"this config makes a new base. Give --base none, with tokenizer.acoustic={acoustic} alone.")
    begin_stage(experiment, Stage.TOKENIZE)


class Rendering:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.config = experiment.config
        self.jobs = experiment.jobs
        self.prepared = finished(experiment.data, "prepare").fingerprint
        self.manifests = {split: list(read_manifest(experiment.data / f"{split}.jsonl")) for split in SPLITS}
        self.names = {"zh": [folder.rpartition("/")[2] for folder in MANDARIN_FOLDERS]}
        for language in spoken_languages(self.config.rendering.phrases):
            self.names[language] = [kokoro.VOICES[language]]

    def run(self) -> Summary:
        experiment = self.experiment
        config = self.config
        needs = {"banks": self.analyse_speakers(), "real singing": self.prepared}
        needs |= {"transitions": self.listing(LEGATO_FOLDER)}
        settings: Summary = {"seed": config.seed, "curve steps": config.rendering.curve_steps}
        run_step(experiment.dump / MANNER.parent, "manner", needs, self._learn_spoken_manner, settings)
        needs["prompts"] = self.listing(PROMPT_FOLDER)
        return self.fit_and_tokenize(needs, settings, _SUNG, self._fit, self._tokenize)

    def fit_and_tokenize(
        self,
        needs: Summary,
        settings: Summary,
        keys: Sequence[str],
        fit: Callable[[Path], Summary],
        tokenize: Callable[[Tokenizers, Path], Summary],
    ) -> Summary:
        """The last steps of every rendered corpus. `keys` are those of `rendering` that `tokenize` reads."""
        experiment = self.experiment
        run_step(tokenizer_dir(experiment), "tokenizer", needs, fit, settings | {"tokenizer": self.config.tokenizer})
        tokenizers = load_tokenizers(tokenizer_dir(experiment))
        if not experiment.pretrains_on_speech:
            self._provide_default_voice(tokenizers)
        needs = needs | {"tokenizer": tokenizers.identity, "real singing": self.prepared}
        settings = settings | {"rendering": {key: getattr(self.config.rendering, key) for key in keys}}
        return run_step(tokens_dir(experiment), "tokenize", needs, partial(tokenize, tokenizers), settings)

    def listing(self, folder: str) -> str:
        return fingerprint(
            [(name, path.stat().st_size) for name, path in audio_files(self.experiment.voices / folder).items()]
        )

    def analyse_speakers(self) -> list[str]:
        seed = self.config.seed
        rendering = self.config.rendering
        voices = self.experiment.voices
        readers: dict[str, tuple[object, Callable[[], list[SpeechSegment]]]] = {}
        for name, folder in zip(self.names["zh"], MANDARIN_FOLDERS, strict=True):
            readers[name] = self.listing(folder), partial(mandarin.read_speaker, voices / folder, jobs=self.jobs)
        for language, name in kokoro.VOICES.items():
            count = rendering.english_sentences if language == "en" else rendering.other_sentences
            speak = partial(kokoro.speak, language, voices / KOKORO_FOLDER, count, seed=seed, jobs=self.jobs)
            readers[name] = (count, seed), speak
        names = [name for speakers in self.names.values() for name in speakers]
        for name in names:
            source, read = readers[name]
            run_step(self._bank(name).parent, name, {"recordings": source}, partial(self._save_bank, read))
        return [file_digest(self._bank(name)) for name in names]

    def _bank(self, name: str) -> Path:
        return self.experiment.dump / "speakers" / name / BANK

    def banks(self) -> Banks:
        return {language: [load_bank(self._bank(name)) for name in names] for language, names in self.names.items()}

    def _save_bank(self, read: Callable[[], list[SpeechSegment]], folder: Path) -> Summary:
        segments = read()
        save_bank(folder / BANK, segments)
        return {"recordings": len(segments)}

    @cached_property
    def sung(self) -> list[tuple[Phrase, WorldFrames]]:
        """The real singing of the training set."""
        return list(parallel_map(analyse_labelled, self.manifests["train"], jobs=self.jobs, title="analyse"))

    def _learn_spoken_manner(self, folder: Path) -> Summary:
        return self.learn_manner(spoken_voice(load_bank(self._bank(self.names["zh"][0])), self.config.seed), folder)

    def learn_manner(self, voice: NeutralVoice, folder: Path) -> Summary:
        seed = self.config.seed
        paths = transition_files(self.experiment.voices / LEGATO_FOLDER)
        transitions = [item for item in parallel_map(read_transition, paths, jobs=self.jobs, title="legato") if item]
        recordings = [(phrase, SungCurves.of(frames)) for phrase, frames in self.sung]
        curves = TypicalCurves.fit(recordings + transitions, self.config.rendering.curve_steps, seed)
        Manner(curves, breath_shape(self.sung, voice)).save(folder / MANNER.name)
        return {"phrases": len(recordings), "transitions": len(transitions)}

    @cached_property
    def singer_set(self) -> SingerSet:
        manner = Manner.load(self.experiment.dump / MANNER)
        return assemble_singers(self.banks(), list(self.config.rendering.phrases), manner, self.config.seed)

    def varied(self) -> dict[str, VariedSource]:
        return {language: VariedSource(singer) for language, singer in self.singer_set.singers.items()}

    def speakers(self) -> dict[str, Speaker]:
        return {language: Speaker(language, segments) for language, segments in self.singer_set.segments.items()}

    def studio(self) -> dict[str, AugmentedSource]:
        return {
            language: AugmentedSource(singer, self.singer_set.voice)
            for language, singer in self.singer_set.singers.items()
        }

    def multi_singer(self, *, is_spoken: bool = False) -> dict[str, MultiSingerSource]:
        return {language: MultiSingerSource(singer, is_spoken) for language, singer in self.singer_set.singers.items()}

    @cached_property
    def real(self) -> dict[str, WorldFrames]:
        """Real voices, by recording: the read speech, and half of the training songs."""
        paths = [
            *audio_files(self.experiment.voices / PROMPT_FOLDER).values(),
            *(Path(u.audio) for u in self.manifests["train"][::2]),
        ]
        return dict(
            zip(
                (path.stem for path in paths),
                parallel_map(_analyse, paths, jobs=self.jobs, title="analyse"),
                strict=True,
            )
        )

    def _fit(self, folder: Path) -> Summary:
        arrays = fit_to_singers(
            self.singer_set.voice,
            self.varied(),
            list(self.real.values()),
            self.config.tokenizer,
            self.config.seed,
        )
        save_tokenizers(folder, "world", arrays)
        return {}

    def _provide_default_voice(self, tokenizers: Tokenizers) -> None:
        needs = {"recordings": self.listing(DEFAULT_VOICE_FOLDER), "tokenizer": tokenizers.identity}
        run_step(self.experiment.dump / "voice", "default voice", needs, partial(self._save_voice, tokenizers))

    def _save_voice(self, tokenizers: Tokenizers, folder: Path) -> Summary:
        """What the base sings like with no prompt: strings of syllables from all over a singer's recordings."""
        recordings = self.experiment.voices / DEFAULT_VOICE_FOLDER
        paths = sorted(required_audio_files(recordings).values())
        samples = np.concatenate(
            [_sung_part(read_audio(path)) for path in paths[:: len(paths) // _DEFAULT_VOICE_FILES + 1]]
        )
        voice = encode_prompt(samples, tokenizers, str(recordings), detailed=True)
        replace(voice, is_shareable=True).save(folder / VOICE_FILE)
        return {}

    def _tokenize(self, tokenizers: Tokenizers, folder: Path) -> Summary:
        rendering = self.config.rendering
        singers = self.varied()
        timbres = measure_singers(self.manifests["train"], tokenizers, jobs=self.jobs)
        for split in SPLITS:
            numbers = phrase_numbers(rendering.phrases, rendering.held_out_phrases, split)
            shards = tokenize(self.manifests[split], folder / split, tokenizers, timbres, jobs=self.jobs)
            shards += render_shards(singers, numbers, folder / split, tokenizers, seed=self.config.seed, jobs=self.jobs)
            write_index(folder / split, shards, tokenizers.identity)
        cross_speaker = folder / CROSS_SPEAKER_SET / "shard-real.safetensors"
        write_shard(
            cross_speaker, [cross_speaker_item(*item, tokenizers) for item in self.real.items()], tokenizers.identity
        )
        write_index(cross_speaker.parent, [cross_speaker], tokenizers.identity)
        return describe_tokens(folder, tokenizers.identity)


def phrase_numbers(counts: Mapping[str, int], held_out: int, split: str) -> dict[str, range]:
    """By language. The dev set's numbers follow the training set's, and the test set's follow those."""
    skipped = (SPLITS.index(split) - 1) * held_out
    return {
        language: range(count) if split == "train" else range(count + skipped, count + skipped + held_out)
        for language, count in counts.items()
    }


def _analyse(path: Path) -> WorldFrames:
    return analyze(read_audio(path))


def _sung_part(samples: np.ndarray) -> np.ndarray:
    """The first two seconds of voice in [S] samples, with a little of what comes before."""
    start = max(int(np.argmax(track_pitch(samples) > 0)) - 10, 0) * HOP
    return samples[start : start + 2 * SAMPLE_RATE]
