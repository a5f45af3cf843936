"""A score's lyrics to the syllables that each note sings."""

import statistics
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Score
from svstk.text import cantonese, english, letters
from svstk.text.bare_syllables import joined_into_words
from svstk.text.heteronyms import choose_reading
from svstk.text.hints import Dictionary, dictionary_hints, hinted_syllables
from svstk.text.japanese import kana_syllables
from svstk.text.kanji import read_japanese
from svstk.text.languages import BY_RULE, choose_languages, word_syllables
from svstk.text.lyric_words import LyricWord, check_length, follows_on, lyric_words
from svstk.text.mandarin import pinyin_syllable, split_pinyin
from svstk.text.phonemes import LANGUAGES, Syllable
from svstk.text.polyphones import sung_readings
from svstk.text.spelling import Written
from svstk.text.words import SungWord

_OPEN_VOWEL = Syllable((), "zh_a")
_REMEDY = "Spell numbers out, or write its reading after it, as in word[hint]."
_NO_STRESS = str.maketrans("", "", "012")
_LEAST_KANA_SHARE = 0.5  # of a song's characters, for a line without kana to be Japanese too
_LEAST_EVIDENCE = 0.35  # of a mean word. A language that svstk lacks is read as the nearest, with less


@dataclass(frozen=True)
class Pronunciation:
    syllables: list[list[Syllable]]  # per note; empty where the vowel before is held
    words: list[SungWord]
    remarks: list[str]
    doubts: list[str]  # readings that the context does not settle
    languages: list[str]  # the commonest first
    flags: dict[int, str]  # by note: why its reading may be wrong
    continued: set[int]  # the notes whose word goes on


def pronounce(score: Score, language: str | None = None, dictionary: Dictionary | None = None) -> Pronunciation:
    """`language` settles that of the words in Latin letters, and of the characters."""
    words = lyric_words(score)
    if not words:
        raise SvstkError(f'{score.source}: the notes have no lyrics. Add them, or give --lyrics "...".')
    if language is None and score.language and score.language not in LANGUAGES:
        raise SvstkError(
            f"{score.source}: its phonemizer is for {score.language}, which svstk does not sing. Give other words "
            "with --lyrics, or --language to have these read as one that it does."
        )
    language = language or score.language or None
    for word in words:
        check_length(word.text, "", f"{score.source}, {score.notes[word.notes[0]].place}")
    num_syllables = len(words)
    if not score.marks_words:
        words = joined_into_words(words, language)
    for word, hint in zip(words, dictionary_hints([word.text for word in words], dictionary or {}), strict=True):
        word.hints[0] = word.hints[0] if any(word.hints) else hint
        check_length(word.text, "".join(word.hints), f"{score.source}, {score.notes[word.notes[0]].place}")
    reader = _Reader(score, words, language)
    if len(words) < num_syllables:
        reader.remarks.append(
            "the file does not mark which syllables make a word, so they are joined by their spelling"
        )
    reader.read_characters()
    reader.read_letters()
    languages = [name for name, _ in Counter(word.language for word in words if word.language).most_common()]
    languages = languages or [language or ("zh" if not words[0].text.isascii() else "en")]
    syllables: list[list[Syllable]] = [[] for _ in score.notes]
    for word in words:
        if word.kind == "hum":
            word.spoken = [[Syllable((), f"{languages[0]}_hum")], *([] for _ in word.pieces[1:])]
        reader.take_hints(word)
        if word.spoken is None:
            remedy = (
                _REMEDY if word.text.isascii() else f"{_REMEDY} If the file says something else, give its --encoding."
            )
            raise reader.error(word, f'no pronunciation for "{word.text}". {remedy}')
        for index, note_syllables in zip(word.notes, word.spoken, strict=True):
            syllables[index] = _joined(syllables[index], note_syllables)
    _close_on_stops(syllables)
    _spread_over_holds(score, syllables)
    sung = _timed(score, words)
    if not syllables[0]:
        first = next((index for index, group in enumerate(syllables) if group), 0)
        sung.insert(0, SungWord("a", (_OPEN_VOWEL,), score.notes[0].onset_sec, score.notes[first - 1].end_sec))
        syllables[0] = [_OPEN_VOWEL]
        reader.remarks.append('the notes before the first lyric are sung on "a"')
    continued = {index for word in words for index in word.notes[:-1]}
    return Pronunciation(
        syllables, sung, reader.remarks, list(dict.fromkeys(reader.doubts)), languages, reader.flags, continued
    )


class _Reader:
    """Gives the words their languages and their syllables."""

    def __init__(self, score: Score, words: list[LyricWord], language: str | None) -> None:
        self.score = score
        self.words = words
        self.language = language
        self.counts = Counter(word.kind for word in words)
        self.remarks: list[str] = []
        self.doubts: list[str] = []
        self.flags: dict[int, str] = {}

    def error(self, word: LyricWord, message: str) -> SvstkError:
        return SvstkError(f"{self.score.source}, {self.score.notes[word.notes[0]].place}: {message}")

    def doubt(self, word: LyricWord, chosen: str, other: str) -> None:
        if not any(word.hints):
            first = word.notes[0]
            self.flags[first] = f'"{word.text}" is read "{chosen}"; if that is wrong, write {word.text}[{other}]'
            self.doubts.append(f"{self.score.notes[first].place}: {self.flags[first]}")

    def read_characters(self) -> None:
        is_mostly_kana = self.counts["kana"] > _LEAST_KANA_SHARE * (self.counts["kana"] + self.counts["han"])
        # Kana alone are mostly written as they are sung. Kanji, or an を, show ordinary spelling.
        is_spelled = bool(self.counts["han"]) or any("を" in word.text for word in self.words)
        for (is_cjk, _), grouped in groupby(self.words, key=lambda word: (word.kind in ("han", "kana"), word.phrase)):
            line = list(grouped) if is_cjk else []
            may_be_japanese = self.language == "ja" or is_mostly_kana or any(word.kind == "kana" for word in line)
            readings = None
            if line and may_be_japanese and is_spelled and self.language not in ("zh", "yue"):
                readings = read_japanese([word.text for word in line])
            for word, reading in zip(line, readings or [word.text for word in line], strict=True):
                if readings or word.kind == "kana" or self.language == "ja":
                    word.language = "ja"
                    word.spoken = None if (moras := kana_syllables(reading)) is None else [moras]
                if not is_spelled and word.text in ("は", "へ"):
                    self.doubt(word, *(("ha", "わ") if word.text == "は" else ("he", "え")))
            for is_unread, run in groupby(line, key=lambda word: not word.language):
                if is_unread and self.language == "yue":
                    self._read_cantonese(list(run))
                elif is_unread:
                    self._read_mandarin(list(run))
        found = {word.language for word in self.words if word.kind == "han"}
        if self.language is None and self.counts["kana"] and found:
            names = " and ".join(LANGUAGES[name] for name in sorted(found))
            self.remarks.append(f"the characters are read as {names}; --language chooses otherwise")

    def _read_mandarin(self, run: list[LyricWord]) -> None:
        for word, (reading, other) in zip(run, sung_readings("".join(word.text for word in run)), strict=True):
            syllable = pinyin_syllable(reading)
            word.language = "zh"
            word.spoken = [[syllable]] if syllable else None
            if other:
                self.doubt(word, reading, other)

    def _read_cantonese(self, run: list[LyricWord]) -> None:
        for word, syllable in zip(run, cantonese.read_characters("".join(word.text for word in run)), strict=True):
            word.language = "yue"
            word.spoken = [[syllable]] if syllable else None

    def read_letters(self) -> None:
        grouped = groupby((word for word in self.words if word.kind != "hum"), key=lambda word: word.kind)
        places = [(word, run) for run, (kind, group) in enumerate(grouped) for word in group if kind == "latin"]
        words = [word for word, _ in places]
        is_phonetic = all(word.hints == word.pieces and split_pinyin(word.text) for word in words)  # as in DiffSinger
        forced = self.language or ("zh" if is_phonetic else None)
        chosen = choose_languages(
            [word.text for word in words], [run for _, run in places], forced, bool(self.counts["kana"])
        )
        for index, (word, language) in enumerate(zip(words, chosen, strict=True)):
            before = words[index - 1].text if index and words[index - 1].phrase == word.phrase else ""
            after = words[index + 1] if index + 1 < len(words) and words[index + 1].phrase == word.phrase else None
            is_hint_alone = word.hints == word.pieces and forced and hinted_syllables(word.text, forced)
            word.language = forced if forced and is_hint_alone else language
            word.spoken = self._read_word(word, before.lower(), after)
        self._check_languages(words)

    def _read_word(self, word: LyricWord, before: str, after: LyricWord | None) -> list[list[Syllable]] | None:
        pieces = [piece.lower() for piece in word.pieces]
        following = after.text.lower() if after else ""
        if word.language == "en":
            pieces[-1] += "g" * (word.is_clipped and pieces[-1].endswith("in"))  # lovin', which is also a name
            if choice := choose_reading(before, "".join(pieces), following):
                if choice.other:
                    self.doubt(word, *(text.lower().translate(_NO_STRESS) for text in (choice.reading, choice.other)))
                return letters.shared_among(english.syllabify(choice.reading.split()), pieces)
        later = self.score.notes[word.notes[-1] + 1 : word.notes[-1] + 12]
        num_notes = len(pieces) + sum(note.takes_syllable for note in takewhile(lambda note: note.lyric == HOLD, later))
        is_linked = after is not None and follows_on(self.score, word, after)
        written = Written(tuple(pieces), num_notes, following * is_linked, word.text.istitle())
        return word_syllables(written, word.language)

    def _check_languages(self, words: list[LyricWord]) -> None:
        unhinted = [word for word in words if not any(word.hints)]
        in_english = [word for word in unhinted if word.language == "en"]
        guessed = [word for word in in_english if not english.is_in_dictionary(word.text)]
        listing = ", ".join(list(dict.fromkeys(word.text for word in guessed))[:12])
        if self.language != "en" and letters.looks_foreign([word.text for word in in_english]):
            raise self.error(
                guessed[0],
                f"the lyrics do not look like any language that svstk sings ({listing}). "
                "Give other words with --lyrics, or --language to have these read as one of them.",
            )
        self.flags |= {
            word.notes[0]: f'"{word.text}" is not in the dictionary, so it is read by its spelling' for word in guessed
        }
        if guessed:
            self.remarks.append(f"not in the English dictionary, so read by their spelling: {listing}")
        for language in dict.fromkeys(word.language for word in words if self.language is None):
            if language in BY_RULE:
                distinct = {word.text.lower() for word in words if word.language == language}
                is_unlike = statistics.mean(map(BY_RULE[language].evidence, distinct)) < _LEAST_EVIDENCE
                doubt = ", though they hardly look like it" * is_unlike
                self.remarks.append(
                    f"the lyrics are read as {LANGUAGES[language]}{doubt}; --language chooses otherwise"
                )
            elif language == "ja":
                self.remarks.append("the lyrics are read as romaji; --language chooses otherwise")

    def take_hints(self, word: LyricWord) -> None:
        """A hint with one syllable on a word of several pieces is that piece's. Any other is the whole word's."""
        for place, hint in enumerate(word.hints):
            if not hint:
                continue
            language = word.language or self.language or "en"
            syllables = [] if hint == "ー" else hinted_syllables(hint, language)
            if syllables is None:
                kind = "a pinyin syllable" if language == "zh" else f"a reading in {LANGUAGES[language]}"
                raise self.error(word, f'"{hint}" is not {kind}. Correct it.')
            if len(syllables) < len(word.pieces) and word.spoken is not None:
                word.spoken[place] = syllables
            else:
                word.spoken = letters.shared_among(syllables, word.pieces)


def _joined(first: list[Syllable], second: list[Syllable]) -> list[Syllable]:
    """Two words on one note. In Italian and Spanish, vowels that meet there are one syllable, as in "cor‿e"."""
    if not (first and second and first[-1].nucleus[:2] in ("it", "es")) or first[-1].coda or second[0].onset:
        return first + second
    before, after = first[-1], second[0]
    glides = {f"{before.nucleus[:3]}{vowel}": f"{before.nucleus[:3]}{glide}" for vowel, glide in ("ij", "uw")}
    if after.nucleus in glides and after.nucleus != before.nucleus:
        merged = Syllable(before.onset, before.nucleus, (glides[after.nucleus], *after.coda))
    elif before.nucleus in glides or before.nucleus == after.nucleus:
        glide = () if before.nucleus == after.nucleus else (glides[before.nucleus],)
        merged = Syllable(before.onset + glide, after.nucleus, after.coda)
    else:
        return first + second
    return [*first[:-1], merged, *second[1:]]


def _timed(score: Score, words: list[LyricWord]) -> list[SungWord]:
    """A word lasts until the note before the next word's."""
    sung = []
    for word, following in zip(words, [*(word.notes[0] for word in words[1:]), len(score.notes)], strict=True):
        first = score.notes[word.notes[0]]
        last = score.notes[max(word.notes[-1], following - 1)]
        syllables = tuple(syllable for group in word.spoken or () for syllable in group)
        if syllables:
            sung.append(SungWord(word.text, syllables, first.onset_sec, last.end_sec))
    return sung


def _close_on_stops(syllables: list[list[Syllable]]) -> None:
    """A っ on a note of its own cannot carry a pitch: the vowel before is held, and closes on it."""
    last: list[Syllable] = []
    for group in syllables:
        if group and group[0].nucleus == "ja_cl":
            group.pop(0)
            last[-1:] = [replace(syllable, coda=("ja_cl",)) for syllable in last[-1:]]
        last = group or last


def _spread_over_holds(score: Score, syllables: list[list[Syllable]]) -> None:
    """A word of several syllables on one note gives its later ones to the notes that hold it."""
    for index in [index for index, group in enumerate(syllables) if len(group) > 1]:
        end = next((later for later in range(index + 1, len(syllables)) if syllables[later]), len(syllables))
        holds = [later for later in range(index + 1, end) if score.notes[later].takes_syllable] or list(
            range(index + 1, end)
        )
        takers = holds[: len(syllables[index]) - 1]
        for later in reversed(takers):
            syllables[later] = [syllables[index].pop()]
