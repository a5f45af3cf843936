"""A phase of YingMusic-Singer's curriculum as a model folder."""

from pathlib import Path

from svstk.editing.yingmusic import YingmusicInfo
from svstk.recipe.experiment import Experiment, tokenizer_dir
from svstk.recipe.licences import data_card
from svstk.recipe.packing import has_speech_phase, own_listener, trained_basics
from svstk.recipe.yingmusic_stage import NAME, Curriculum
from svstk.steps import Summary, run_step
from svstk.storage import file_digest
from svstk.synthesis.model_folder import pack_model

_CARD = """# A YingMusic-Singer model

It sings new lyrics to the melody of a recording: `svstk edit AUDIO --lyrics TEXT --model THIS_FOLDER -o OUT.wav`.
Use a voice only with its owner's consent.

"""


def run_yingmusic(experiment: Experiment) -> tuple[list[Summary], Path]:
    """Each phase's figures, and the last one's model folder."""
    curriculum = Curriculum(experiment)
    *_, weights = curriculum.run().values()
    folder = pack_phase(curriculum, weights, curriculum.folder / "model", hears_melody=True)
    return list(curriculum.summaries.values()), folder


def pack_phase(curriculum: Curriculum, weights: Path, folder: Path, *, hears_melody: bool) -> Path:
    experiment, section = curriculum.experiment, curriculum.section
    networks = {"flow": weights, "autoencoder": curriculum.autoencoder, "svt": curriculum.svt}
    networks |= own_listener(experiment)
    needs_lyrics = not section.masking.drop_context_lyrics
    basics = vars(trained_basics(experiment, NAME, list(curriculum.summaries.values())))
    info = YingmusicInfo(
        **basics,
        features=section.features,
        decode=section.decode,
        hears_melody=hears_melody,
        needs_prompt_lyrics=needs_lyrics,
    )
    card = _CARD + data_card(experiment, has_speech=has_speech_phase(list(curriculum.summaries.values())))

    def work(target: Path) -> Summary:
        pack_model(target, info, tokenizer_dir(experiment), networks, None, card)
        return {}

    run_step(
        folder,
        "pack",
        {name: file_digest(path) for name, path in networks.items()} | {"info": info, "card": card},
        work,
    )
    return folder
