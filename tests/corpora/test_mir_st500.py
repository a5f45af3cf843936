import json

import pytest

from svstk.corpora.config import DataConfig
from svstk.corpora.prepare import read_corpora
from svstk.corpora.readers import mir_st500
from svstk.corpora.splits import Entry, make_splits
from tests.builders import write_mir_st500


def test_songs_become_phrases_of_notes_and_faults_are_counted(tmp_path):
    [labels] = mir_st500.label_files(write_mir_st500(tmp_path))
    verse = [[0, 1.1, 60.0], [1, 2, 62.0], [2.05, 3, 64.0]]  # an overlap, then a gap too short for a rest
    songs = {"1": [[at + start, at + end, p] for at in (30, 10) for start, end, p in verse], "2": [[1, 0]], "9": verse}
    labels.write_text(json.dumps(songs), "utf-8")
    first, second, *rejected = mir_st500.read(tmp_path)
    assert (first.start_sec, second.start_sec) == pytest.approx((9.7, 29.7))
    assert [note[:3] for note in first.timed_notes()] == [(0.3, 1.3, 60), (1.3, 2.3, 62), (2.3, 3.3, 64)]
    assert [item.reason for item in rejected] == ["the notes are not [onset, offset, pitch]", "audio is absent"]


def test_it_keeps_its_official_test_songs_and_is_never_sung(corpora, tmp_path):
    utterances, _ = read_corpora(corpora | {"mir_st500": write_mir_st500(tmp_path)})
    splits = make_splits([Entry.of(u, place) for place, u in enumerate(utterances)], DataConfig(), 0)
    assert {u.song for u in splits.test if u.has_notes_only} == {"mir401"}
    assert not any("mir" in pair.score + pair.prompt for pair in splits.seen + splits.unseen)
