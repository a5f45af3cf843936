import json

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy import stats

from svstk.audio.io import read_audio, write_audio
from svstk.common.storage import read_document, write_document
from svstk.errors import SvstkError
from svstk.evaluation.listening_test import QUESTIONS
from svstk.evaluation.ratings import clustered_half_interval, summarise_ratings
from tests.browser import BROWSER
from tests.builders import assert_refused, svstk
from tests.signals import vowel

pytestmark = pytest.mark.usefixtures("warm_start")
SYSTEMS = {"<b>ours": 1.0, "theirs": 0.1}


@pytest.fixture
def study(tmp_path):
    for number, gain in enumerate([*SYSTEMS.values(), 0.5]):
        for item in range(4):
            write_audio(tmp_path / f"{number}/song{item}.wav", gain * vowel(55 + item, 0.15))
    options = [part for number, name in enumerate(SYSTEMS) for part in ("--system", f"{name}={tmp_path / str(number)}")]
    options += ["--prompts", tmp_path / "2", "--items", "3"]
    assert svstk("listening-test", tmp_path / "test", *options).returncode == 0
    return tmp_path / "test", read_document(tmp_path / "test/key.json", "listening-key"), options


def test_the_page_gives_no_system_away_and_is_never_overwritten(study):
    folder, key, options = study
    shown = (folder / "page/index.html").read_text("utf-8") + " ".join(p.name for p in (folder / "page").rglob("*"))
    assert len(key["clips"]) == 6 and not any(word in shown for word in ("ours", "theirs", "song"))
    levels = [read_audio(folder / f"page/audio/{clip}.wav").std() for clip in key["clips"]]
    assert max(levels) < 1.1 * min(levels)
    assert_refused(svstk("listening-test", folder, *options), "holds a test already")


def take_test(page, key, strictness):
    order = []
    for place in range(6):
        if place == 2:
            page.reload()
        expect(page.locator("#place")).to_have_text(f"Clip {place + 1} of 6")
        order.append(page.locator("#clip").get_attribute("src")[6:-4])
        for number, question in enumerate(QUESTIONS):
            value = (5 - number if key["clips"][order[-1]][0] == "<b>ours" else 2) - strictness
            page.check(f"input[name={question}][value='{value}']")
        expect(page.locator("#next")).to_be_disabled()
        page.evaluate("document.getElementById('clip').play()")
        page.click("#next")
    expect(page.locator("#hint")).to_contain_text("last clip")
    return tuple(order)


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
@pytest.mark.slow
def test_listeners_in_a_browser_get_their_own_orders_and_their_ratings_are_summed_up(study):
    (folder, key, _), orders = study, set()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        for strictness in (0, 1, 0, 1):
            page = browser.new_context().new_page()
            page.goto((folder / "page/index.html").as_uri())
            orders.add(take_test(page, key, strictness))
            with page.expect_download() as download:
                page.click("#save")
            download.value.save_as(folder / "ratings" / download.value.suggested_filename)
    assert len(orders) > 1 and all(set(order) == key["clips"].keys() for order in orders)
    ours, theirs = json.loads(svstk("listening-test", folder, "--json").stdout)["systems"]
    assert ours["mean"] == {"quality": 4.5, "naturalness": 3.5, "similarity": 2.5} and theirs["mean"]["quality"] == 1.5
    assert ours["ci95"]["quality"] == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem([5, 4, 5, 4]))


def test_one_listeners_interval_is_students():
    values = [3, 5, 4, 4, 2]
    expected = stats.t.ppf(0.975, 4) * stats.sem(values)
    assert clustered_half_interval([("a", str(n), v) for n, v in enumerate(values)]) == pytest.approx(expected)


def test_the_interval_covers_the_truth_when_listeners_and_items_differ():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        values = rng.normal(0, 0.5, (10, 1)) + rng.normal(0, 0.5, 12) + rng.normal(0, 0.5, (10, 12))
        covered += abs(values.mean()) < clustered_half_interval([(*place, v) for place, v in np.ndenumerate(values)])
    assert 0.92 < covered / 300 < 0.995


def test_repeated_foreign_and_impossible_ratings(study):
    folder, key, _ = study

    def save(name, value=4, count=6, test=key["test"]):
        ratings = {clip: dict.fromkeys(QUESTIONS, value) for clip in list(key["clips"])[:count]}
        write_document(folder / "ratings" / name, "ratings", {"test": test, "listener": "1", "ratings": ratings})

    with pytest.raises(SvstkError, match="holds no ratings"):
        summarise_ratings(folder)
    save("a.json")
    save("b.json", value=1, count=2)
    results = summarise_ratings(folder)
    assert results["listeners"] == 1 and [row["mean"]["quality"] for row in results["systems"]] == [4, 4]
    for fault, cause in (({"value": 6}, "not from 1 to 5"), ({"test": "x"}, "another test")):
        save("b.json", **fault)
        with pytest.raises(SvstkError, match=f"b.json: .*{cause}"):
            summarise_ratings(folder)


def test_a_recipes_outputs_make_a_test(finished_recipe, tmp_path):
    assert svstk("listening-test", tmp_path, "--workdir", finished_recipe[0]).returncode == 0
    systems = read_document(tmp_path / "key.json", "listening-key")["systems"]
    assert systems == ["recording", "codec round trip", "before fine-tuning", "model"]
