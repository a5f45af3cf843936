import numpy as np
import pytest

from svstk.dataset.frame_labels import align_phonemes, frame_counts
from svstk.inference.chunking import plan_chunks
from svstk.inference.durations import time_phonemes
from svstk.score.notes import Note
from svstk.synthetic.melodies import random_line
from svstk.synthetic.vocabulary import english_word
from svstk.text.english import word_syllables
from svstk.text.mandarin import pinyin_syllable
from svstk.text.phonemes import PAUSES, PHONEME_IDS, VOWELS


def starts(*notes, read=lambda text: [pinyin_syllable(text)]):
    """(phoneme, start) pairs for (onset, length, lyric) notes."""
    performance = time_phonemes(
        [Note(at, length, 60) for at, length, _ in notes], [read(text) if text else [] for _, _, text in notes]
    )
    times = [0, *(span.end_sec for span in performance.phonemes)]
    return [
        (span.phoneme[-2:] if span.phoneme in PAUSES else span.phoneme[3:], round(at, 3))
        for span, at in zip(performance.phonemes, times, strict=False)
    ]


def test_vowels_start_on_the_beat_after_a_breath_and_their_consonants():
    timed = starts((1, 1, "sa"), (2, 1, "ma"))
    assert [name for name, _ in timed] == ["SP", "AP", "SP", "s", "a", "m", "a", "SP"]
    assert [at for name, at in timed if name == "a"] == [1, 2] and timed[-1][1] == 3


def test_a_consonant_at_time_zero_moves_into_its_note():
    (first, start), (_, vowel_start) = starts((0, 1, "sa"))[:2]
    assert (first, start) == ("s", 0) and 0 < vowel_start < 0.3


def test_a_short_note_keeps_part_of_its_vowel():
    timed = dict(starts((1, 0.015, "zhuang"), (1.015, 1, "si")))
    assert timed["s"] - timed["uang"] == pytest.approx(0.45 * 0.015, abs=0.001) and timed["ii"] == 1.015


def test_a_quick_note_keeps_its_pitch_into_the_next_consonant():
    notes, syllables = [Note(1, 0.2, 60), Note(1.2, 1, 64), Note(2.2, 1, 67)], [[pinyin_syllable("la")]] * 3
    ends = [note.end_sec for note in time_phonemes(notes, syllables, holds_pitch=True).notes if note.pitch_midi]
    assert ends == pytest.approx([1.2 - 0.15 * 0.2, 2.2 - 0.07, 3.2])


def test_closing_consonants_wait_for_the_end_of_a_melisma():
    timed = starts((0.2, 1, "night"), (1.2, 1, ""), (3, 1, ""), read=word_syllables)
    assert [name for name, _ in timed if name not in PAUSES] == ["n", "ay", "ay", "t"] and 3.8 < dict(timed)["t"] < 4


@pytest.mark.parametrize("seed", range(30))
def test_any_line_keeps_its_phonemes_in_order_and_is_cut_into_parts_that_cover_it(seed):
    rng = np.random.default_rng(seed)
    notes, syllables = random_line(rng, english_word, seconds=40, lowest=50, highest=70)
    speed = rng.choice([0.05, 0.4, 1, 4])
    notes = [Note(note.onset_sec * speed, note.duration_sec * speed, note.pitch_midi) for note in notes]
    performance = time_phonemes(notes, syllables, holds_pitch=bool(seed % 2))
    sung = [span.phoneme for span in performance.phonemes if span.phoneme not in PAUSES]
    assert sung == [name for own in syllables for syllable in own for name in syllable.phonemes]
    assert [note.pitch_midi for note in performance.notes if note.pitch_midi] == [note.pitch_midi for note in notes]
    for spans in (performance.phonemes, performance.notes):
        assert np.diff([0, *(span.end_sec for span in spans)]).min() > 0

    counts = frame_counts([span.end_sec for span in performance.phonemes], round(50 * performance.phonemes[-1].end_sec))
    aligned = align_phonemes(np.array([PHONEME_IDS[span.phoneme] for span in performance.phonemes]), counts)
    covered = np.zeros(len(aligned), dtype=int)
    for part in plan_chunks(aligned, 120, 15):
        covered[part.output] += 1
        assert (
            part.context.start <= part.output.start < part.output.stop <= part.context.stop <= part.context.start + 120
        )
    assert covered.max() == 1 and covered[aligned[:, 0] != PHONEME_IDS["SP"]].all()


def test_cuts_fall_on_consonants_when_there_is_no_rest():
    names = ["zh_s", "zh_a"] * 40
    aligned = align_phonemes(np.array([PHONEME_IDS[name] for name in names]), np.array([5, 18] * 40))
    cuts = [part.output.start for part in plan_chunks(aligned, 160, 20)]
    assert len(cuts) > 5 and not {aligned[cut, 0] for cut in cuts} & {PHONEME_IDS[name] for name in VOWELS}
