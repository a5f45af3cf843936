"""Writes MaskGCT's files with random weights, to try `--base DIR` where the hub is out of reach.

    python tools/random_maskgct.py DIR [SIZES.json]

Without sizes, they are the released ones: 8.9 GB. The phone vocabulary has svstk's Mandarin units under arbitrary ids.
"""

import json
import shutil
import sys
from pathlib import Path

import torch
from pypinyin.contrib import tone_convert
from pypinyin.pinyin_dict import pinyin_dict
from safetensors.torch import save_file

from svstk.codecs.maskgct.release import SIZES, STATISTICS, VOCABULARY, WEIGHTS, weights_path
from svstk.systems.comelsinger.maskgct_weights import blank_network, checkpoint_tensors, read_sizes
from svstk.text.mandarin import pinyin_syllable
from svstk.text.mandarin_units import mandarin_units


def write_text_files(folder: Path, feature_width: int) -> None:
    readings = {reading for entry in pinyin_dict.values() for reading in entry.split(",")}
    syllables = {tone_convert.to_normal(reading) for reading in readings if pinyin_syllable(reading)} - {"hng"}
    units = {unit for syllable in syllables for tone in "12345" for unit in mandarin_units(syllable + tone)}
    vocabulary = {unit: number for number, unit in enumerate([*",.?!_:;…", *sorted(units)])}
    (folder / VOCABULARY).write_text(json.dumps({"vocab": vocabulary}), "utf-8")
    torch.save({"mean": torch.zeros(feature_width), "var": torch.ones(feature_width)}, folder / STATISTICS)


def main(folder: Path, sizes_file: Path | None = None) -> None:
    folder.mkdir(parents=True)
    if sizes_file is not None:
        shutil.copyfile(sizes_file, folder / SIZES)
    sizes = read_sizes(folder)
    torch.manual_seed(0)
    for name in WEIGHTS:
        weights_path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        save_file(checkpoint_tensors(blank_network(name, getattr(sizes, name))), weights_path(folder, name))
    write_text_files(folder, sizes.w2v_bert.hidden_size)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
