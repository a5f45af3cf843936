"""The sets of continuous features that systems train on, made when they are first needed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from svstk.codecs.base import FeatureConfig
from svstk.codecs.loading import load_features, load_tokenizers
from svstk.common.console import log
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import fingerprint
from svstk.corpora.config import DataConfig
from svstk.corpora.manifest import read_manifest
from svstk.corpora.prepare import read_corpora
from svstk.corpora.readers import find_corpus
from svstk.corpora.records import NoteSpan, PhonemeSpan, Utterance
from svstk.dataset.extract import feature_item, measure_singers, tokenize
from svstk.dataset.shards import TokenSet, write_index
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.stages.prepare import prepare_corpora
from svstk.recipe.stages.render import Rendering, phrase_numbers
from svstk.synthetic.corpus import PhraseSource, render_shards
from svstk.text.phonemes import UNKNOWN
from svstk.training.config import TrainConfig

SINGING = "singing"
SPEECH = "speech"
STUDIO = "studio"
# Rendered singing in many voices and styles; the lyrics of sung items spoken, under the same ids.
STYLED = "styled"
READINGS = "readings"
_PHRASES = {SINGING: "phrases", SPEECH: "speech_phrases", STUDIO: "studio_phrases"}
SPLITS = ("train", "dev")


def pretrains_on_speech(experiment: Experiment, schedule: TrainConfig) -> bool:
    """Whether a system's speech phase runs. Without speech it is left out, and the user is told so."""
    config = experiment.config
    if not schedule.steps or config.speech_corpus is not None or config.rendering.speech_phrases:
        return schedule.steps > 0
    remedy = "Label some with `svstk align`, and give --set speech_corpus=DIR"
    if f"{experiment.system}.speech.steps" in experiment.overrides:
        raise SvstkError(f"{experiment.system}.speech.steps is set, but there is no speech. {remedy}.")
    log(f"note: there is no speech, so {experiment.system} trains without its speech phase. {remedy}")
    return False


def _prepare_speech(experiment: Experiment) -> Path | None:
    """Returns the folder of the speech corpus's manifests, or None if the recipe renders its speech."""
    name = experiment.config.speech_corpus
    if name is None:
        return None
    folder = experiment.dump / SPEECH
    utterances, rejected = read_corpora({"aligned": find_corpus("aligned", Path(name))})
    prepare_corpora(experiment, utterances, rejected, folder, DataConfig(), {})
    return folder


def _reading(sung: Utterance) -> Utterance:
    audio = str(Path(sung.audio).parent / sung.speech)
    return replace(sung, audio=audio, phonemes=(PhonemeSpan(UNKNOWN, 1.0),), notes=(NoteSpan(0, 1.0),), styles=())


class FeatureSets:
    """The train and dev sets of one kind of data: singing, speech, or a rendered variant."""

    def __init__(self, experiment: Experiment, config: FeatureConfig, kind: str) -> None:
        self.experiment = experiment
        self.kind = kind
        self.tokenizers = load_tokenizers(tokenizer_dir(experiment))
        self.features = load_features(config, self.tokenizers)
        name = config.kind if config.kind == "world" else f"{config.kind}-{fingerprint(config.vocoder)}"
        if experiment.config.rendering.sings_takes:
            raise SvstkError("a corpus of takes trains CoMelSinger alone. Give this system --config open_voices.")
        self.folder = experiment.dump / "features" / name / kind
        self.phrases = getattr(experiment.config.rendering, _PHRASES.get(kind, "styled_phrases"))
        needs = {"tokens": finished(tokens_dir(experiment), "tokenize").fingerprint}
        self.data: Path | None = None if kind == STYLED else experiment.data
        if kind == SPEECH:
            self.data = _prepare_speech(experiment)
            needs |= {"speech": finished(self.data, "train").fingerprint} if self.data else {}
        settings = {"phrases": self.phrases}
        run_step(self.folder, f"{kind} features", needs, self._make, settings, is_shared=not experiment.renders_corpus)
        self.fingerprint = fingerprint(finished(self.folder, "train").fingerprint, name)

    def __getitem__(self, split: str) -> TokenSet:
        return TokenSet(self.folder / split, self.tokenizers.identity)

    def _make(self, folder: Path) -> Summary:
        rendering = Rendering(self.experiment) if self.experiment.renders_corpus else None
        for split in SPLITS:
            shards = self._recorded(split, folder)
            if rendering is not None:
                shards += self._rendered(rendering, split, folder)
            write_index(folder / split, shards, self.tokenizers.identity)
        return {}

    def recordings(self, split: str) -> list[Utterance]:
        """Of the items that are not rendered."""
        listed = () if self.data is None else read_manifest(self.data / f"{split}.jsonl")
        if self.kind == READINGS:
            return [_reading(utterance) for utterance in listed if utterance.speech]
        return [utterance for utterance in listed if not utterance.has_notes_only]

    def _recorded(self, split: str, folder: Path) -> list[Path]:
        if not (utterances := self.recordings(split)):
            return []
        # Neural tokenizers use a GPU, or all the cores, from one process.
        jobs = 1 if self.tokenizers.is_neural else self.experiment.jobs
        timbres = measure_singers(utterances, self.tokenizers, jobs=jobs)
        encode = partial(feature_item, self.tokenizers, self.features)
        return tokenize(utterances, folder / split, self.tokenizers, timbres, jobs=jobs, encode=encode)

    def _rendered(self, rendering: Rendering, split: str, folder: Path) -> list[Path]:
        config = self.experiment.config
        sources: dict[str, Callable[[], Mapping[str, PhraseSource]]] = {
            SINGING: lambda: rendering.singer_set.singers,
            SPEECH: rendering.speakers,
            STUDIO: rendering.studio,
            STYLED: rendering.multi_singer,
            READINGS: partial(rendering.multi_singer, is_spoken=True),
        }
        return render_shards(
            sources[self.kind](),
            phrase_numbers(self.phrases, config.rendering.held_out_phrases, split),
            folder / split,
            self.tokenizers,
            encode=partial(feature_item, self.tokenizers, self.features),
            seed=config.seed,
            jobs=self.experiment.jobs,
        )
