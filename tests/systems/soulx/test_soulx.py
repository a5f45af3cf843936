"""From a user's score and prompt to SoulX-Singer's input, on a tiny random checkpoint in the released layout."""

import argparse
import json

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from svstk import Singer
from svstk.audio.pitch import hz_to_midi
from svstk.common.storage import fingerprint
from svstk.editing.editor import Editor
from svstk.errors import SvstkError
from svstk.inference.finding import find_model
from svstk.nn.padding import pad
from svstk.systems.soulx import generator, release
from svstk.systems.soulx.bench import bench
from svstk.systems.soulx.config import Sizes
from svstk.systems.soulx.network import random_network
from svstk.systems.soulx.segments import MARKERS, REST, Kind, Note, Segment, network_inputs, split_song, tokens_of
from tests.builders import ROOT, assert_refused, scrambled, svstk
from tests.mirror import serving
from tests.soulx import FIXTURES, phone_names, write_checkpoint

TINY = Sizes(20, 16, 2, 32, 2, 2, 24, 40, 2)
PROMPT_LYRICS = "小猫看大海"
MODEL_PLACE = f"/{release.REPOSITORY}/resolve/{release.REVISION}/model.pt"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SVSTK_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_checkpoint(tmp_path_factory.mktemp("soulx") / "歌 weights").parent
    Singer().sing(notes="rest 60 62 64 65 67", durations="0.5", lyrics=PROMPT_LYRICS).save(folder / "me.wav")
    return folder


@pytest.fixture
def asked(monkeypatch):
    """The prompt and the segments of each call of the generator, which is left to give a constant."""
    calls = []

    def sing(self, samples, prompt, segments, num_frames, seed):
        assert len(samples) >= 480 * len(tokens_of(prompt).frame_tokens)
        calls.append((prompt, segments))
        return 0.1 * np.sin(np.arange(480 * num_frames, dtype=np.float32) / 10)

    monkeypatch.setattr(generator.Generator, "sing", sing)
    return calls


def sing(folder, score=None, **request):
    request = {"prompt": folder / "me.wav", "prompt_lyrics": PROMPT_LYRICS} | request
    return Singer(folder / "歌 weights").sing(score, **request)


def sung(segment):
    return [(note.word, note.pitch_midi, note.kind) for note in segment.notes if note.word != REST]


def test_a_choir_goes_through_the_whole_path_from_the_command(folder, tmp_path):
    score, output = ROOT / "svstk/examples/evening_song.musicxml", tmp_path / "out.wav"
    options = ["--model", folder / "歌 weights/model.pt", "--part", "all", "--bars", "1-2", "-o", output]
    result = svstk("sing", score, *options, "--prompt", folder / "me.wav", "--stems", tmp_path / "stems")
    assert result.returncode == 0 and "guessed by svstk's phoneme recognizer" in result.stderr, result.stderr
    assert len(list((tmp_path / "stems").glob("*.wav"))) > 1 and output.stat().st_size > 48000


def test_a_seed_gives_one_take_and_a_long_wait_is_foretold(folder, monkeypatch, capsys):
    monkeypatch.setattr(generator, "_LONG_WAIT_SEC", 0)
    singer, line = Singer(folder / "歌 weights"), {"notes": "60 62", "lyrics": "la la", "prompt": folder / "me.wav"}
    first, again, other = (singer.sing(**line, seed=seed).samples for seed in (0, 0, 1))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    assert "will take about" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("lyrics", "language", "expected"),
    [
        (
            "pretty star -",
            None,
            [("en_P-R-IH1-T-IY0", 2), ("en_P-R-IH1-T-IY0", 3), ("en_S-T-AA1-R", 2), ("en_S-T-AA1-R", 3)],
        ),
        ("你好 - 女", None, [("zh_ni3", 2), ("zh_hao3", 2), ("zh_hao3", 3), ("zh_nu:3", 2)]),  # with no sandhi
        ("liu3 yue4 你 你", None, [("zh_liu3", 2), ("zh_yue1", 2), ("zh_ni3", 2), ("zh_ni3", 2)]),  # the set lacks yue4
        ("月光 行[hong4] 唔", "yue", [("yue_jyut6", 2), ("yue_gwong1", 2), ("yue_hong4", 2), ("yue_m4", 2)]),
        ("ngo5 love jyut6 gwong1", None, [("yue_ngo5", 2), ("en_L-AH1-V", 2), ("yue_jyut6", 2), ("yue_gwong1", 2)]),
        ("wind[w ay n d] zorp hmm you", "en", [("en_W-AY1-N-D", 2), ("en_Z-AO1-R-P", 2), ("en_M", 2), ("en_Y-UW1", 2)]),
    ],
)
def test_each_note_gets_its_whole_word(folder, asked, lyrics, language, expected):
    sing(folder, notes="60 62 64 65", durations="0.5", lyrics=lyrics, language=language)
    [(_, segment)] = asked[0][1]
    assert sung(segment) == [
        (word, pitch, kind) for (word, kind), pitch in zip(expected, (60, 62, 64, 65), strict=True)
    ]
    assert segment.f0_hz is None


def test_two_words_on_one_note_share_it(folder, asked):
    sing(folder, notes="60 62", durations="1", lyrics="to‿a star")
    assert [(word, pitch) for word, pitch, _ in sung(asked[0][1][0][1])] == [
        ("en_T-UW1", 60),
        ("en_AH0", 60),
        ("en_S-T-AA1-R", 62),
    ]


def test_the_prompt_is_labelled_from_its_lyrics_or_by_ear_or_is_sung_by_the_base(folder, asked):
    line = {"notes": "50 52", "lyrics": "你好"}
    remarks = [sing(folder, **line, **given).remarks for given in ({}, {"prompt_lyrics": None})]
    remarks.append(sing(folder, **line, prompt=None, prompt_lyrics=None).remarks)
    aligned, heard, own = (
        [(word[:-1], pitch) for word, pitch, kind in sung(prompt) if kind == 2] for prompt, _ in asked
    )
    assert aligned == list(zip(["zh_xiao", "zh_mao", "zh_kan", "zh_da", "zh_hai"], [60, 62, 64, 65, 67], strict=True))
    assert set(heard) & set(aligned) and {pitch for _, pitch in heard} <= {60, 62, 64, 65, 67}
    assert abs(np.median([pitch for _, pitch in own]) - 51) <= 2
    assert ["guessed" in " ".join(said) for said in remarks] == [False, True, False]
    assert "--transpose octave" in remarks[0][0] and "bundled base sings one" in remarks[2][0]


def test_a_drawn_pitch_and_an_edit_use_melody_mode(folder, asked, tmp_path):
    notes = [{"position": 960 * n, "duration": 960, "tone": 60, "lyric": "啦"} for n in (1, 2, 8)]
    curve = {"abbr": "pitd", "xs": [0, 3000, 3005], "ys": [50, 50, 0]}
    project = {
        "bpm": 120,
        "tracks": [{}],
        "voice_parts": [{"position": 0, "track_no": 0, "notes": notes, "curves": [curve]}],
    }
    (tmp_path / "a.ustx").write_text(json.dumps(project), "utf-8")
    assert not sing(folder, tmp_path / "a.ustx").remarks
    (first, drawn), _ = asked[0][1]
    assert hz_to_midi(drawn.f0_hz[75 - first]) == pytest.approx(60.5, abs=0.05)
    Editor(folder / "歌 weights").edit(folder / "me.wav", "天上星星多")
    [(first, edited)] = asked[1][1]
    assert [word[:-1] for word, _, kind in sung(edited) if kind == 2] == [
        "zh_tian",
        "zh_shang",
        "zh_xing",
        "zh_xing",
        "zh_duo",
    ]
    assert hz_to_midi(edited.f0_hz[[35 - first, 135 - first]]) == pytest.approx([60, 67], abs=0.6)


def test_what_it_cannot_sing_is_refused_by_name(folder):
    with pytest.raises(SvstkError, match='"Schlafe" is German.*only English and Cantonese and Mandarin'):
        sing(folder, notes="60 62", lyrics="Schlafe", language="de")
    with pytest.raises(SvstkError, match='"sam1".*lacks this syllable'):
        sing(folder, notes="60", lyrics="sam1")
    with pytest.raises(SvstkError, match='not trained for "vibrato"'):
        sing(folder, notes="60", lyrics="la", technique="vibrato")
    with pytest.raises(SvstkError, match="is Cantonese.*soulx sings it"):
        Singer().sing(notes="60", lyrics="ngo5")


@pytest.mark.parametrize("seed", range(10))
def test_a_song_is_split_into_short_segments_that_keep_every_notes_time(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice([1, 2, 3], 150, p=[0.15 * (seed % 2), 0.7, 0.3 - 0.15 * (seed % 2)])
    notes = [
        Note(REST if k == 1 else f"zh_{n}", rng.choice([0.1, 0.5, 3, 14]), 60 * (k > 1), k) for n, k in enumerate(kinds)
    ]
    wanted = {note.word: at for note, at in zip(notes, np.cumsum([0, *(n.seconds for n in notes)]), strict=False)}
    found, seconds = {}, 0
    for first, segment in split_song(notes, 10):
        times = first / 50 + np.cumsum([0, *(note.seconds for note in segment)])
        assert (
            times[-1] - times[0] < 11
            and segment[1].kind == Kind.FIRST
            and len(tokens_of(Segment(segment)).frame_tokens)
        )
        for note, at in zip(segment, times, strict=False):
            found.setdefault(note.word, at)
            seconds += note.seconds * (note.word != REST)
    assert found | {REST: 0} == pytest.approx(wanted | {REST: 0})
    assert seconds == pytest.approx(sum(note.seconds for note in notes if note.word != REST))


def test_padding_does_not_reach_an_items_features():
    network, ids = scrambled(random_network(TINY)), {name: n for n, name in enumerate([*MARKERS, "zh_la1"])}
    parts = [tokens_of(Segment([Note("zh_la1", 0.2, 60, 2)] * count)) for count in (2, 5)]
    rows = [network_inputs([part], ids, by_melody=False) for part in parts]
    alone, padded = (
        network.features({name: pad([row[name] for row in some]) for name in rows[0]}) for some in (rows[:1], rows)
    )
    torch.testing.assert_close(padded[:1, : alone.shape[1]], alone)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda tensors: {"state_dict": tensors, "config": argparse.Namespace()}, "would run code.*argparse.Namespace"),
        (lambda tensors: {"state_dict": tensors | {"extra": torch.ones(1)}}, '"extra" is missing, extra'),
        (lambda tensors: {"state_dict": tensors | {"f0_encoder.weight": torch.ones(3, 16)}}, '"f0_encoder.weight"'),
        (lambda tensors: [1, 2], "no `state_dict`"),
        (None, "cut off or damaged"),
    ],
)
def test_a_wrong_checkpoint_is_named_and_nothing_is_kept(tmp_path, spoil, words):
    path = write_checkpoint(tmp_path / "weights") / "model.pt"
    if spoil:
        torch.save(spoil(load_file(FIXTURES / "weights.safetensors")), path)
    else:
        path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(SvstkError, match=words):
        find_model(path)
    assert not list((tmp_path / "cache").rglob("*.safetensors"))


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    source = write_checkpoint(tmp_path / "source")
    monkeypatch.setattr(release, "PHONES_FINGERPRINT", fingerprint(phone_names()))
    files = {MODEL_PLACE: source / "model.pt", f"/{release.PHONES_PLACE}": source / "phone_set.json"}
    with serving(files, tmp_path, monkeypatch) as server:
        yield server


@pytest.mark.parametrize("place", [MODEL_PLACE, f"/{release.PHONES_PLACE}"], ids=["weights", "phones"])
@pytest.mark.parametrize("fault", ["cut off", "corrupt", "refused"])
def test_a_failed_download_is_named_and_the_next_one_is_the_last(mirror, monkeypatch, place, fault):
    monkeypatch.setattr("time.sleep", lambda seconds: None)  # the hub's client tries again
    files, spoils = (
        dict(mirror.files),
        {"cut off": lambda body: body[: len(body) // 2], "corrupt": lambda body: body[::-1]},
    )
    mirror.spoil = lambda path, body: spoils[fault](body) if path == place else body
    if fault == "refused":
        del mirror.files[place]
        mirror.spoil = lambda path, body: body
    with pytest.raises(SvstkError, match=f"{place.rpartition('/')[2]}.*(cannot be fetched|damaged)"):
        find_model("soulx")
    mirror.files, mirror.spoil = files, lambda path, body: body
    model = find_model("soulx")
    count = len(mirror.fetched)
    assert find_model("soulx") == model and len(mirror.fetched) == count
    torch.testing.assert_close(load_file(model / "soulx.safetensors"), load_file(FIXTURES / "weights.safetensors"))


def test_offline_the_command_says_how_to_get_it(tmp_path):
    (tmp_path / "cache/soulx").mkdir(parents=True)
    result = svstk("sing", "--notes", "60", "--lyrics", "la", "--model", "soulx", "-o", tmp_path / "a.wav")
    assert_refused(result, "HF_HUB_OFFLINE", "phone_set.json")


def test_the_benchmark_gives_a_real_time_factor():
    results = bench(1, TINY)
    assert results["real_time_factor"] == results["seconds"] / 10 and results["memory_mb"] > 0
