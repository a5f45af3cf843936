"""Stage 0: everything that can be found wrong before the long work starts."""

from collections import Counter
from dataclasses import is_dataclass
from pathlib import Path

from svstk.codecs.pairs import PairInfo
from svstk.common.devices import describe_hardware, inference_precision, resolve_precision
from svstk.corpora.manifest import Utterances
from svstk.corpora.prepare import read_corpora
from svstk.corpora.readers import flag_of
from svstk.corpora.songs import same_songs
from svstk.corpora.splits import Entry, Splits, make_splits
from svstk.errors import SvstkError
from svstk.evaluation.scoring import check_metrics
from svstk.recipe.experiment import Experiment
from svstk.recipe.stages.tokenize import check_tokenizer_keys
from svstk.recipe.toy_corpus import with_corpus
from svstk.registry import BASE_SYSTEM, RELEASED_SYSTEMS, SYSTEMS, load
from svstk.synthetic.kokoro import check_kokoro
from svstk.text.phonemes import language_of
from svstk.text.words import read_words
from svstk.training.config import TrainConfig
from svstk.training.launch import check_process_count
from svstk.training.tracking import check_trackers


def run_check(experiment: Experiment, num_processes: int) -> list[tuple[str, str]]:
    """(subject, finding) rows. The first fault is raised."""
    experiment = with_corpus(experiment)
    config = experiment.config
    roots = experiment.corpus_roots()
    findings = [("config", experiment.choices.config_name), ("base", load(BASE_SYSTEM, "base").check_base(experiment))]
    if config.rendering.phrases.keys() - {"zh"}:
        check_kokoro()
    check_tokenizer_keys(experiment)
    PairInfo.of(config.tokenizer)
    utterances, rejected = read_corpora(roots, experiment.choices.phoneme_map)
    entries = [Entry.of(utterance, place) for place, utterance in enumerate(utterances)]
    for name, root in roots.items():
        usable = sum(entry.corpus == name for entry in entries)
        reasons = Counter(item.reason for item in rejected if item.corpus == name)
        reason = f", mostly because {reasons.most_common(1)[0][0]}" if reasons else ""
        if not usable:
            raise SvstkError(f"{flag_of(name)} {root}: no item is usable{reason}. Check that the corpus is complete.")
        findings.append((name, f"{usable} utterances with audio, {reasons.total()} skipped{reason}, in {root}"))
    splits = make_splits(entries, config.data, config.split_seed, same_songs(utterances))
    if experiment.release is not None:
        _check_lyrics(utterances, splits)
    if experiment.system in RELEASED_SYSTEMS:
        _refuse_japanese(utterances, splits, SYSTEMS[experiment.system].title)

    check_process_count(num_processes)
    schedules = load(BASE_SYSTEM, "base").check_config(experiment, roots.keys())
    if experiment.system != BASE_SYSTEM:
        schedules = _schedules_in(config.systems[experiment.system], experiment.system)
        findings.append(("system", SYSTEMS[experiment.system].title))
    for key, schedule in schedules.items():
        resolve_precision(schedule.precision)
        if schedule.steps and schedule.batch_size % max(num_processes, 1):
            raise SvstkError(f"{key}.batch_size is {schedule.batch_size}. Set it to a multiple of --ngpu.")
    inference_precision(config.decode_precision, 0)
    findings.append(("hardware", describe_hardware()))
    check_trackers(config.trackers)
    check_metrics(config.eval)
    findings.append(("metrics", ", ".join(config.eval.metrics)))
    experiment.remember()
    return findings


def _schedules_in(section: object, key: str) -> dict[str, TrainConfig]:
    """Every training schedule in a section of the config, by its key."""
    if isinstance(section, TrainConfig):
        return {key: section}
    schedules: dict[str, TrainConfig] = {}
    if is_dataclass(section):
        for name, value in vars(section).items():
            schedules |= _schedules_in(value, f"{key}.{name}")
    return schedules


def _check_lyrics(utterances: Utterances, splits: Splits) -> None:
    """MaskGCT reads no Japanese, and needs the words of each prompt.

    Stage 1 picks the prompts once it has heard the audio, so any clip of an unseen singer may become one.
    """
    _refuse_japanese(utterances, splits, "this base")
    for prompt in (utterance for utterance in utterances if not utterance.notes):
        read_words(prompt.text, str(Path(prompt.audio).with_suffix(".txt")))


def _refuse_japanese(utterances: Utterances, splits: Splits, reader: str) -> None:
    for utterance in (utterances[entry.place] for entry in {e.corpus: e for e in splits.train}.values()):
        if any(language_of(span.phoneme) == "ja" for span in utterance.phonemes):
            raise SvstkError(f"{flag_of(utterance.corpus)}: it is Japanese, which {reader} cannot read. Leave it out.")
