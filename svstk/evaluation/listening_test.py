"""A blind listening test: one page for the listeners, and a key that stays with the experimenter."""

import secrets
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from svstk.audio.cleaning import cleaned
from svstk.audio.io import read_audio, write_audio
from svstk.common.console import track
from svstk.common.storage import header, write_document, write_text
from svstk.errors import SvstkError

KEY_FILE = "key.json"
PAGE_FOLDER = "page"
RATINGS_FOLDER = "ratings"
QUESTIONS = {
    "quality": "How good is the sound? Ignore the performance.",
    "naturalness": "How natural is the singing? Ignore the sound quality.",
    "similarity": "How like the reference voice is it?",
}
# Every clip at one level, since the louder of two sounds better.
_LEVEL = 0.07
_PEAK = 0.97


def write_listening_test(
    folder: Path, systems: Mapping[str, Mapping[str, Path]], voices: Mapping[str, Path], *, num_items: int, seed: int
) -> int:
    """`systems` hold each one's audio by item name, and `voices` the voice to match. Returns the number of clips."""
    if (folder / KEY_FILE).exists():
        raise SvstkError(f"{folder}: holds a test already, whose ratings need its key. Choose another folder.")
    if (folder / PAGE_FOLDER / "index.html").exists():
        raise SvstkError(f"{folder / PAGE_FOLDER}: holds a page, which would be overwritten. Choose another folder.")
    shared = sorted(set(voices).intersection(*systems.values()))
    if not shared:
        raise SvstkError("no file name is shared by all the systems and the prompts. Give each item one name in all.")
    items = np.random.default_rng(seed).permutation(shared)[:num_items].tolist()
    references = {item: _secret_name() for item in items}
    # Sorted by their secret names, so that neither the page's order nor the files' times give a system away.
    clips = dict(sorted((_secret_name(), (system, item)) for system in systems for item in items))
    sources = {name: systems[system][item] for name, (system, item) in clips.items()}
    sources |= {name: voices[item] for item, name in references.items()}
    for name in track(sorted(sources), "listening test", len(sources)):
        write_audio(folder / PAGE_FOLDER / "audio" / f"{name}.wav", _levelled(cleaned(read_audio(sources[name]))))
    test = _secret_name()
    environment = Environment(loader=PackageLoader("svstk.evaluation", "."), autoescape=True, undefined=StrictUndefined)
    page = environment.get_template("listening.html").render(
        header=header("ratings") | {"test": test},
        questions=QUESTIONS,
        trials=[{"clip": name, "reference": references[item]} for name, (_, item) in clips.items()],
    )
    write_text(folder / PAGE_FOLDER / "index.html", page)
    (folder / RATINGS_FOLDER).mkdir(exist_ok=True)
    write_document(folder / KEY_FILE, "listening-key", {"test": test, "systems": list(systems), "clips": clips})
    return len(clips)


def _secret_name() -> str:
    return secrets.token_hex(8)


def _levelled(samples: np.ndarray) -> np.ndarray:
    peak = np.abs(samples).max()
    sounding = samples[np.abs(samples) >= 0.01 * peak]
    return samples * min(_LEVEL / np.sqrt(np.mean(sounding**2) + 1e-12), _PEAK / max(peak, 1e-6))
