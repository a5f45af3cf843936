"""Stage 2 of the open_voices recipe: speech to rendered singing, and that with the real singing to tokens."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from svstk.audio.io import audio_files, read_audio
from svstk.audio.world import WorldFrames, analyze
from svstk.codecs.base import AnalysedClip, Tokenizers
from svstk.codecs.loading import load_tokenizers, save_tokenizers
from svstk.common.parallel import parallel_map
from svstk.common.steps import Summary, finished, run_step
from svstk.common.storage import file_digest, fingerprint
from svstk.corpora.manifest import read_manifest
from svstk.dataset.extract import measure_singers, tokenize
from svstk.dataset.shards import write_index, write_shard
from svstk.errors import SvstkError
from svstk.inference.model_dir import VOICE_FILE
from svstk.inference.prompt import VoicePrompt
from svstk.recipe.chain import Stage, check_before
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.stages.prepare import SPLITS
from svstk.recipe.stages.tokenize import CROSS_SPEAKER_SET, describe_tokens
from svstk.synthetic import english, mandarin
from svstk.synthetic.augmented import AugmentedSource
from svstk.synthetic.corpus import RENDERED_TIMBRE, cross_speaker_item, fit_to_singers, render_shards
from svstk.synthetic.multi_singer import MultiSingerSource
from svstk.synthetic.singers import SingerSet, assemble_singers
from svstk.synthetic.sources import ENGLISH_VOICES, MANDARIN_FOLDERS, PROMPT_FOLDER
from svstk.synthetic.speech import Speaker
from svstk.synthetic.speech_bank import SpeechSegment, load_bank, save_bank, sung_segment

_BANK = "bank.safetensors"
_DEFAULT_VOICE_MIDI = 62.0
_SUNG = ("phrases", "held_out_phrases", "english_sentences")


def run_rendering(experiment: Experiment) -> Summary:
    if experiment.base is not None:
        raise SvstkError("this config renders the corpus of a new base, so it cannot start from one. Give --base none.")
    check_before(experiment, Stage.TOKENIZE)
    return Rendering(experiment).run()


class Rendering:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.config = experiment.config
        self.jobs = experiment.jobs
        self.prepared = finished(experiment.data, "prepare")["fingerprint"]
        self.manifests = {split: list(read_manifest(experiment.data / f"{split}.jsonl")) for split in SPLITS}
        self.names = {
            "zh": [folder.rpartition("/")[2] for folder in MANDARIN_FOLDERS],
            "ja": ["pjs"],
            "en": list(ENGLISH_VOICES),
        }
        self.names = {language: self.names[language] for language in self.config.rendering.phrases}

    def run(self) -> Summary:
        experiment = self.experiment
        config = self.config
        inputs = {"banks": self._analyse_speakers(), "real singing": self.prepared, "seed": config.seed}
        inputs["prompts"] = self._listing(PROMPT_FOLDER)
        run_step(tokenizer_dir(experiment), "tokenizer", inputs | {"tokenizer": config.tokenizer}, self._fit)
        tokenizers = load_tokenizers(tokenizer_dir(experiment))
        inputs |= {
            "tokenizer": tokenizers.identity,
            "rendering": {key: getattr(config.rendering, key) for key in _SUNG},
        }
        return run_step(tokens_dir(experiment), "tokenize", inputs, partial(self._tokenize, tokenizers))

    def _listing(self, folder: str) -> str:
        return fingerprint(
            [(name, path.stat().st_size) for name, path in audio_files(self.experiment.voices / folder).items()]
        )

    def _analyse_speakers(self) -> list[str]:
        seed = self.config.seed
        sentences = self.config.rendering.english_sentences
        sung = [utterance for utterance in self.manifests["train"] if utterance.corpus == "pjs"]
        readers: dict[str, tuple[object, Callable[[], list[SpeechSegment]]]] = {
            "pjs": (self.prepared, lambda: list(parallel_map(sung_segment, sung, jobs=self.jobs, title="pjs")))
        }
        for name, folder in zip(self.names["zh"], MANDARIN_FOLDERS, strict=True):
            readers[name] = (
                self._listing(folder),
                partial(mandarin.read_speaker, self.experiment.voices / folder, jobs=self.jobs),
            )
        for name in ENGLISH_VOICES:
            readers[name] = (sentences, seed), partial(english.speak, name, sentences, seed=seed, jobs=self.jobs)
        names = [name for speakers in self.names.values() for name in speakers]
        for name in names:
            source, read = readers[name]
            run_step(self._bank(name).parent, name, {"recordings": source}, partial(self._save_bank, read))
        return [file_digest(self._bank(name)) for name in names]

    def _bank(self, name: str) -> Path:
        return self.experiment.dump / "speakers" / name / _BANK

    def _save_bank(self, read: Callable[[], list[SpeechSegment]], folder: Path) -> Summary:
        segments = read()
        save_bank(folder / _BANK, segments)
        return {"recordings": len(segments)}

    @cached_property
    def singer_set(self) -> SingerSet:
        banks = {language: [load_bank(self._bank(name)) for name in names] for language, names in self.names.items()}
        return assemble_singers(banks, self.config.seed)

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
            self.singer_set.singers,
            list(self.real.values()),
            self.config.tokenizer,
            self.config.seed,
        )
        save_tokenizers(folder, "world", arrays)
        return {}

    def _tokenize(self, tokenizers: Tokenizers, folder: Path) -> Summary:
        rendering = self.config.rendering
        singers = self.singer_set.singers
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
        # With no prompt the base sings in the neutral voice, which is nobody's.
        semantic, codes = tokenizers.encode(AnalysedClip(singers["zh"].phrase(self.config.seed, 0)[1]), RENDERED_TIMBRE)
        VoicePrompt(semantic, codes, (codes[:, 0] > 0).astype(np.float32), RENDERED_TIMBRE, _DEFAULT_VOICE_MIDI).save(
            folder / VOICE_FILE
        )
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
