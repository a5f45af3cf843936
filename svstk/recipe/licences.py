"""A model's licence and card, from the terms of its base and of the corpora that it was trained on."""

from dataclasses import dataclass
from pathlib import Path

from svstk.common.resources import PACKAGE
from svstk.common.stamps import finished
from svstk.inference.model_dir import CARD_FILE, check_self_contained, read_model_info
from svstk.recipe.experiment import Experiment
from svstk.synthetic.sources import BASE_LICENCE, CORPUS_FOLDERS

_OWNERS_TERMS = "the terms of its recordings' owners"


@dataclass(frozen=True)
class Terms:
    source: str
    licence: str
    credit: str = ""


CORPUS_TERMS = {
    "m4singer": Terms("M4Singer", "CC BY-NC-SA 4.0", "Zhang et al., 2022"),
    "opencpop": Terms("Opencpop", "CC BY-NC-ND 4.0", "Wang et al., 2022"),
    "gtsinger": Terms("GTSinger", "CC BY-NC-SA 4.0", "Zhang et al., 2024"),
    "pjs": Terms("PJS", "CC BY-SA 4.0", "Junya Koguchi and Shinnosuke Takamichi; corrected labels by UtaUtaUtau"),
    "nit": Terms("NIT-SONG070", "CC BY 3.0", "Nagoya Institute of Technology, HTS Working Group"),
    "mir_st500": Terms("MIR-ST500", _OWNERS_TERMS, "labels by Wang and Jang, 2021"),
    "aligned": Terms("your recordings", _OWNERS_TERMS, "model-labelled"),
}
# For each licence, those of the others that a work under it may be made from.
_TAKES_IN = {
    "CC BY 3.0": {"Apache-2.0"},
    "CC BY-SA 4.0": {"Apache-2.0", "CC BY 3.0"},
    "CC BY-NC 4.0": {"Apache-2.0", "CC BY 3.0"},
    "CC BY-NC-SA 4.0": {"Apache-2.0", "CC BY 3.0", "CC BY-NC 4.0"},
}
_NOT_TO_BE_SHARED = "non-commercial use only, and not to be shared"


def model_licence(experiment: Experiment, *, has_speech: bool = False) -> str:
    return combined_licence(_all_terms(experiment, has_speech))


def combined_licence(terms: list[Terms]) -> str:
    """The one licence that honours all the `terms`; or, where there is none, what may be done with the model."""
    licences = {term.licence for term in terms}
    for licence, others in _TAKES_IN.items():
        if licence in licences and licences <= {licence, *others}:
            return licence
    restricted = [term for term in terms if "-NC" in term.licence]
    named = ", ".join(
        dict.fromkeys(f"{term.licence} ({term.source})" for term in restricted if ": " not in term.licence)
    )
    if restricted:
        return f"{_NOT_TO_BE_SHARED}: {named or restricted[0].licence.partition(': ')[2]}"
    return f"no public licence: {_OWNERS_TERMS} apply, beside those in {CARD_FILE}"


def data_card(experiment: Experiment, *, has_speech: bool = False) -> str:
    """The part of a model's card that gives its licence, its data and the card of its base."""
    terms = _all_terms(experiment, has_speech)
    counts = _training_counts(experiment)
    licence = combined_licence(terms)
    lines = ["## Licence", "", f"{licence[0].upper()}{licence[1:]}.", ""]
    if licence not in _TAKES_IN:
        lines += ["No one licence meets all the terms below. Ask their owners before you share this model.", ""]
    lines += ["| Made from | Terms | Credit |", "|---|---|---|"]
    lines += [f"| {term.source} | {term.licence} | {term.credit} |" for term in terms]
    lines += ["", "Use a voice as a prompt only with its owner's consent.", "", "## Data", ""]
    lines.append(f"Trained with svstk on{' a synthetic practice corpus' if experiment.choices.is_practice else ''}:\n")
    lines += [f"- {name}: {count} utterances" for name, count in counts.items()]
    if inherited := _inherited_card(experiment):
        lines += ["", "The card below is kept for its credits. The licence that it names is not this model's own."]
        lines += ["", "---", "", inherited]
    return "\n".join(lines) + "\n"


def model_corpora(experiment: Experiment) -> tuple[str, ...]:
    own = () if experiment.choices.is_practice or has_only_open_voices(experiment) else _training_counts(experiment)
    return (*own, *(() if experiment.base is None else read_model_info(experiment.base).corpora))


def has_only_open_voices(experiment: Experiment) -> bool:
    return experiment.renders_corpus and _training_counts(experiment).keys() <= CORPUS_FOLDERS.keys()


def open_voices_card(experiment: Experiment) -> str:
    name = "MINI_CARD.md" if experiment.pretrains_on_speech else CARD_FILE
    if experiment.config.rendering.sings_takes:
        name = "TAKES_CARD.md"
    return (PACKAGE / "synthetic" / name).read_text("utf-8")


def _training_counts(experiment: Experiment) -> dict[str, int]:
    corpora = finished(experiment.data, "prepare").summary["corpora"]
    return {row["corpus"]: row["train"] for row in corpora if row["train"]}


def _all_terms(experiment: Experiment, has_speech: bool) -> list[Terms]:
    terms = []
    if experiment.base is not None:
        terms += _base_terms(experiment.base)
    if experiment.renders_corpus:
        terms.append(Terms("the open voices", BASE_LICENCE, "see their card below"))
    if experiment.choices.is_practice:
        terms.append(Terms("songs of the bundled base", BASE_LICENCE, "see the bundled base's card"))
    else:
        terms += [CORPUS_TERMS.get(name, Terms(name, _OWNERS_TERMS)) for name in _training_counts(experiment)]
    if has_speech and experiment.config.speech_corpus:
        terms.append(Terms("your speech corpus", _OWNERS_TERMS, "model-labelled"))
    return list(dict.fromkeys(terms))


def _base_terms(base: Path) -> list[Terms]:
    check_self_contained(base)
    info = read_model_info(base)
    licence = info.licence
    terms = [CORPUS_TERMS.get(name, Terms(name, _OWNERS_TERMS)) for name in info.corpora]
    if licence or not terms:
        terms.insert(0, Terms("its base", licence or _OWNERS_TERMS, "see its card below"))
    return terms


def _inherited_card(experiment: Experiment) -> str:
    if experiment.renders_corpus:
        return open_voices_card(experiment)
    if experiment.base is not None and (experiment.base / CARD_FILE).is_file():
        return (experiment.base / CARD_FILE).read_text("utf-8", "replace")
    return ""
