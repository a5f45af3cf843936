"""SoulX-Singer's reference vectors, and a tiny checkpoint in its released layout."""

import json
import shutil
from itertools import product
from pathlib import Path

import torch
from safetensors.torch import load_file

from svstk.systems.soulx.segments import MARKERS

FIXTURES = Path(__file__).parent / "fixtures/soulx"
_VOWELS = "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW"
_CONSONANTS = "B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH"


def phone_names():
    """A stand-in for the released set: English, each Mandarin syllable in two tones, and a few Cantonese ones."""
    from pypinyin.contrib.tone_convert import to_normal
    from pypinyin.pinyin_dict import pinyin_dict

    common = (pinyin_dict[code] for code in range(0x4E00, 0x9FA6) if code in pinyin_dict)
    syllables = sorted({to_normal(reading).replace("v", "u:") for reading in {r.partition(",")[0] for r in common}})
    english = [*map("".join, product(_VOWELS.split(), "012")), *_CONSONANTS.split()]
    return [
        *MARKERS,
        *(f"en_{name}" for name in english),
        *(f"zh_{syllable}{tone}" for syllable in syllables for tone in "13"),
        *(f"yue_{name}" for name in ("jyut6", "gwong1", "ngo5", "m4", "hang4", "hong4")),
    ]


def write_checkpoint(folder):
    folder.mkdir(parents=True, exist_ok=True)
    torch.save({"state_dict": load_file(FIXTURES / "weights.safetensors"), "step": 7}, folder / "model.pt")
    shutil.copyfile(FIXTURES / "config.json", folder / "config.json")
    (folder / "phone_set.json").write_text(json.dumps(phone_names()), "utf-8")
    return folder
