"""Stage 3 of the open_voices recipe: the phoneme recognizer. Other recipes use their base's, or the bundled one."""

from functools import partial

from svstk.codecs.base import FeatureConfig
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.steps import Summary
from svstk.recipe.datasets import SPEECH, STUDIO, FeatureSets
from svstk.recipe.experiment import Experiment
from svstk.recipe.phases import PhaseRunner, PhaseSetup
from svstk.training.examples import Examples, examples_of, train_and_dev
from svstk.transcription.recognizer import IDENTITY, PhonemeRecognizer
from svstk.transcription.recognizer_loss import RecognizerObjective, collate_recognizer


def train_recognizer(experiment: Experiment) -> Summary:
    section = experiment.config.listener
    datasets = [FeatureSets(experiment, FeatureConfig(), name) for name in (STUDIO, SPEECH)]

    def examples(split: str) -> Examples:
        collate = partial(collate_recognizer, max_frames=section.train.max_frames, augments=split == "train")
        return examples_of([sets[split] for sets in datasets], collate)

    def set_up() -> PhaseSetup:
        recognizer = PhonemeRecognizer(section.model)
        codec = datasets[0].tokenizers.acoustic
        assert isinstance(codec, WorldCodec)
        recognizer.adopt(codec.voice)
        return PhaseSetup(recognizer, RecognizerObjective(recognizer), *train_and_dev(examples))

    runner = PhaseRunner(experiment, "listener", IDENTITY)
    inputs = {"features": [sets.fingerprint for sets in datasets], "listener": section}
    runner.run_phase("pretrain", section.train, inputs, set_up, schedule_key="listener.train", folder=runner.folder)
    return runner.summaries["pretrain"]
