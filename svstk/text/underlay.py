"""Lyrics typed as text, laid under a score's notes."""

import re
import unicodedata
from dataclasses import replace

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Score, with_lyric
from svstk.text import english, latin
from svstk.text.japanese import KANA
from svstk.text.lyrics import is_punctuation
from svstk.text.lyrics_file import without_headings
from svstk.text.mandarin import HAN

_ENTRY = re.compile(
    f"[{HAN}](?:\\[[^\\]]*\\])?|[{KANA}][ぁぃぅぇぉゃゅょゎァィゥェォャュョヮ]?"
    f"|{english.WORD}(?:[0-5](?![0-9]))?(?:-(?=\\s?\\w))?|[0-9][0-9.,%]*|\\S"
)
_HOLDS = ("-", "_", "—", "+")
_LIGHT_MORAS = ("ー", "っ", "ッ")


def lay_lyrics(score: Score, text: str, language: str | None = None) -> Score:
    """One syllable per note, `-` to hold one. If the count fits the old syllables instead, their holds stay."""
    text, remarks = without_headings(text)
    entries = lyric_entries(text, language)
    # ー and っ take a note of their own in some songs and none in others.
    merged: list[str] = []
    for entry in entries:
        if entry.startswith(_LIGHT_MORAS) and merged:
            merged[-1] += entry
        else:
            merged.append(entry)
    everywhere = list(range(len(score.notes)))
    at_syllables = [index for index in everywhere if score.notes[index].lyric != HOLD]
    for places, lyrics in ((p, option) for p in (everywhere, at_syllables) for option in (entries, merged)):
        if len(places) == len(lyrics):
            notes = [replace(note, spelling="", word_continues=False, takes_syllable=False) for note in score.notes]
            for index, lyric in zip(places, lyrics, strict=True):
                notes[index] = with_lyric(notes[index], lyric)
            return replace(score, notes=tuple(notes), remarks=(*score.remarks, *remarks))
    remedy = (
        'Write "-" for each note that holds a syllable.'
        if len(entries) < len(everywhere)
        else "Add notes, or cut words."
    )
    held = f" ({len(at_syllables)} without its melismas)" if len(at_syllables) < len(everywhere) else ""
    raise SvstkError(
        f"--lyrics has {len(entries)} syllables, but {score.source} has {len(everywhere)} notes{held}. {remedy}"
    )


def lyric_entries(text: str, language: str | None) -> list[str]:
    tokens: list[str] = []
    for token in _ENTRY.findall(unicodedata.normalize("NFKC", text).replace("u:", "ü")):
        if token in _HOLDS or len(token) > 1 or not is_punctuation(token):
            tokens.append(token)
        elif tokens and tokens[-1] not in _HOLDS:
            tokens[-1] += token  # it ends the context in which characters are read
    found = {
        index: match[0] for index, token in enumerate(tokens) if (match := re.match(english.WORD + "[0-5]?", token))
    }
    runs = [index - position for position, index in enumerate(found)]
    languages = dict(zip(found, latin.choose_languages(list(found.values()), runs, language), strict=True))
    entries = []
    for index, token in enumerate(tokens):
        entries.append(token)
        is_split_by_hand = index in found and any(
            len(t) > 1 and t.endswith("-") for t in tokens[max(index - 1, 0) : index + 1]
        )
        if index in found and not is_split_by_hand:
            spoken = latin.latin_syllables([found[index]], languages[index])
            entries += ["+"] * (len(spoken[0]) - 1 if spoken else 0)
    return entries
