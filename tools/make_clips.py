"""Sings the README's clips from the example scores, into docs/clips: python tools/make_clips.py."""

from pathlib import Path

import svstk

ROOT = Path(__file__).parents[1]
CLIPS = {
    "amazing_grace": {"accompaniment": True, "reverb": True},
    "jasmine_flower": {"bars": "1-5"},
    "sakura": {"bars": "2-7", "transpose": -12},
    "evening_song": {"bars": "1-4", "part": "all"},
}


def main() -> None:
    singer = svstk.Singer()
    for name, options in CLIPS.items():
        song = singer.sing(next(ROOT.glob(f"svstk/examples/{name}.*")), rate=44100, **options)
        song.save(ROOT / f"docs/clips/{name}.mp3")


if __name__ == "__main__":
    main()
