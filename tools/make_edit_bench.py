"""Makes a list of edits in LyricEditBench's layout from your own clips, each with its lyrics in NAME.txt beside it.

    python tools/make_edit_bench.py CLIPS > CLIPS/GTSinger_Inherited.json

CLIPS has one subfolder per singer. The clips of each language take the six edit types in turn. New words come from a
small stock of plain lines, so "Trans" is other words in the other language, and no translation.
"""

import json
import sys
from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.files import read_text
from svstk.corpora.lyric_edit_bench import EDIT_TYPES, words_of
from svstk.text.running import read_lyrics

_CHINESE = """今天天气很好 我们一起去看大海 太阳慢慢升起来 小河流过我的家 明天我要回到故乡
春天的花都开了 朋友你在哪里 晚上的星星很亮 妈妈在门口等我 火车开向远方"""
_ENGLISH = """the sun is shining, we walk down to the sea, I will come home tonight, my old friend is waiting,
the river runs away, open the window, you can see the morning light, birds are flying over the hill"""
STOCK = {"Chinese": _CHINESE.split(), "English": _ENGLISH.split(",")}


def syllables(words: list[str]) -> int:
    return len(read_lyrics(" ".join(words), "the lyrics")[0]) if words else 0


def stock_words(language: str, wanted: int, first: int) -> list[str]:
    """Whole lines, to about `wanted` syllables."""
    words: list[str] = []
    lines = STOCK[language]
    while syllables(words) < max(wanted - 3, 1):
        words += words_of(lines[first % len(lines)])
        first += 1
    return words


def edited(words: list[str], kind: str, language: str, first: int) -> str:
    other = next(name for name in STOCK if name != language)
    head, tail = words[: len(words) // 2], words[len(words) // 2 :]
    new = {
        "PSub": head + stock_words(language, syllables(tail), first),
        "FSub": stock_words(language, syllables(words), first),
        "Del": words[: len(words) // 3] + words[len(words) * 3 // 5 :],
        "Ins": head + stock_words(language, 1, first) + tail,
        "Trans": stock_words(other, syllables(words), first),
        "Mix": head + stock_words(other, syllables(tail), first),
    }[kind]
    return " ".join("".join(f" {word} " if word.isascii() else word for word in new).split())


def main(root: Path) -> None:
    clips: dict[str, list[tuple[Path, str]]] = {language: [] for language in STOCK}
    for folder in sorted(path for path in root.iterdir() if path.is_dir()):
        for audio in audio_files(folder).values():
            text = read_text(audio.with_suffix(".txt")).strip()
            clips["English" if text.isascii() else "Chinese"].append((audio.relative_to(root), text))
    cases = []
    for language, own in clips.items():
        for number, (audio, text) in enumerate(own):
            kind = EDIT_TYPES[number % len(EDIT_TYPES)]
            others = [clip for clip in own if clip[0].parent != audio.parent] or own
            voice, voice_text = others[number % len(others)]
            cases.append(
                {
                    "id": f"{language}_{kind}_{number:03d}",
                    "edit_type": kind,
                    "melody_ref_path": audio.as_posix(),
                    "melody_ref_text": text,
                    "timbre_ref_path": voice.as_posix(),
                    "timbre_ref_text": voice_text,
                    "gen_text": edited(words_of(text), kind, language, number),
                }
            )
    print(json.dumps(cases, ensure_ascii=False, indent=1))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
