import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from svstk import Singer, inspect_score
from tests.browser import opened
from tests.scores import note, write_hymn, write_musicxml

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)
# Notes each sound that the page starts, and keeps its gains, so that a test can tell what is heard.
LISTENER = """() => {
    window.started = [];
    const { start, connect } = AudioBufferSourceNode.prototype;
    AudioBufferSourceNode.prototype.connect = function (gain) { this.output = gain; return connect.call(this, gain); };
    AudioBufferSourceNode.prototype.start = function (...given) {
        started.push(this);
        return start.apply(this, given);
    };
}"""


def open_score(page, path):
    page.set_input_files("#score-file", path)
    expect(page.locator("#play")).to_be_enabled()
    page.evaluate(LISTENER)


def test_a_wrong_word_is_found_corrected_and_heard_by_keyboard(address, score):
    with opened(address) as page:
        open_score(page, score)
        notes = page.locator(".note.is-active")
        expect(page.locator("#curve path").first).to_have_attribute("d", re.compile("L"))
        page.keyboard.press("n")
        expect(page.locator("#doubt")).to_contain_text('"read" is read')
        page.keyboard.press("Enter")
        page.keyboard.type("love")
        page.keyboard.press("Enter")
        expect(notes.nth(1).locator("i")).to_have_text("l ah v")
        expect(page.locator("#play")).to_have_text("Pause")
        heard = page.evaluate("Array.from(started[0].buffer.getChannelData(0).slice(24000, 48000))")
        corrected = Singer().sing(score, lyrics="we love the sun", accompaniment=True).stems["Voice"]
        assert heard == pytest.approx(corrected[24000:48000], abs=1e-4)
        assert not page.locator(".is-doubtful").count()

        for key in ("ArrowUp", "ArrowUp", "ArrowUp", "Control+z", "Shift+ArrowLeft"):
            page.keyboard.press(key)
        expect(page.locator("#length")).to_have_text("1.75 ♩")
        page.reload()
        expect(notes.nth(1)).to_have_attribute("aria-label", "love, F♯4, bar 1, note 2, Voice")
        page.click("#downloads summary")
        with page.expect_download() as download:
            page.click("[data-download=musicxml]")
        assert download.value.suggested_filename == "song corrected.musicxml"
        download.value.save_as(saved := score.with_name("saved.musicxml"))
    second = inspect_score(saved)["notes"][1]
    assert (second["lyric"], second["pitch_midi"], second["quarters"]) == ("love", 66, 1.75)


def test_solo_mute_loop_and_dragging_in_a_narrow_window(address, tmp_path):
    with opened(address) as page:
        page.set_viewport_size({"width": 380, "height": 700})
        open_score(page, write_hymn(tmp_path / "hymn.xml"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        page.select_option("#loop-from", index=1)
        page.click("#play")
        assert page.evaluate("started.map(s => [s.loop, s.loopStart, s.loopEnd])") == [[True, 2, 4]] * 4
        page.wait_for_function("() => new DOMMatrix(document.getElementById('cursor').style.transform).m41 > 280")
        for label, gains in (("Mute Bass", [1, 1, 1, 0]), ("Solo Alto", [0, 1, 0, 0])):
            page.get_by_label(label).click()
            assert page.evaluate("started.map(s => s.output.gain.value)") == gains
        page.click("#play")
        page.click("#rewind")
        page.locator(".note.is-active").first.hover(position={"x": 20, "y": 9})
        box = page.locator(".note.is-active").first.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + 20, box["y"] + 2.5 * box["height"], steps=3)
        page.mouse.up()
        expect(page.locator("#pitch")).to_have_text("B♭4")


def test_markup_stays_text_and_errors_are_plain(address, tmp_path):
    markup = "&lt;img src=x onerror=alert(1)&gt;"
    path = write_musicxml(tmp_path / "<img src=x>.xml", [note("C", 2, "la") + note("D", 2, markup)], names=[markup])
    with opened(address) as page:
        page.set_input_files("#score-file", path)
        expect(page.locator("#error")).to_contain_text("<img src=x>.xml, bar 1, note 2: no pronunciation")
        expect(page.locator(".is-doubtful b")).to_have_text("<img src=x onerror=alert(1)>")
        expect(page.locator("#title")).to_have_text(path.name)
        assert not page.locator("img").count()
        page.locator(".is-doubtful").dblclick()
        page.keyboard.type("lo\n")
        expect(page.locator("#play")).to_be_enabled()
        expect(page.locator("#error")).to_be_hidden()


def test_a_recorded_voice_moves_a_dropped_song_to_its_octave(address, workspace, score, tmp_path):
    low = Singer().sing(notes="D3 E3 D3", durations="1", lyrics="la la la", rate=48000).samples
    soundfile.write(tmp_path / "microphone.wav", np.tile(low, 2), 48000)
    flags = ("--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream")
    with opened(address, *flags, f"--use-file-for-fake-audio-capture={tmp_path / 'microphone.wav'}") as page:
        page.evaluate(
            """(text) => {
                const dataTransfer = new DataTransfer();
                dataTransfer.items.add(new File([text], "dropped.musicxml"));
                dispatchEvent(new DragEvent("drop", { dataTransfer }));
            }""",
            score.read_text("utf-8"),
        )
        page.click("#record")
        expect(page.locator("#record")).to_have_text("Stop recording")
        page.wait_for_timeout(2000)
        page.click("#record")
        expect(page.locator("#remarks")).to_contain_text("above the prompt's voice")
        page.select_option("#transpose", "octave")
        expect(page.locator("#pitch")).to_have_text("C3")
    assert np.median(workspace.take.song.pitch("Voice", 0.3, 0.8)) == pytest.approx(48, abs=0.5)
