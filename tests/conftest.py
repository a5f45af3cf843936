import gc
import importlib
import json
import os
from subprocess import CompletedProcess

import pytest
from filelock import FileLock

from svstk import Singer
from tests.builders import ROOT, TINY, needs_real_data, run, token_set, write_corpora
from tests.songs import DURATIONS, EXACT_BASE, LYRICS, NOTES
from tests.warm_start.launcher import warm_svstk


def pytest_configure():
    gc.set_threshold(50_000)  # as the commands do: with torch imported, each full collection is slow


def pytest_collection_modifyitems(items):
    """Whole recipes, tests that start processes, and those on real corpora are slow."""
    for item in items:
        is_recipe = "end_to_end" in item.path.parts or "finished_recipe" in item.fixturenames
        starts_processes = not {"svstk", "run", "run_recipe"}.isdisjoint(item.function.__code__.co_names)
        if is_recipe or starts_processes or needs_real_data.mark in item.own_markers:
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: "end_to_end" not in item.path.parts)  # the longest first, so that workers end together


@pytest.fixture(scope="session", autouse=True)
def connection_log(tmp_path_factory):
    """Keeps this process and its children off the network. Proxies go too, as one on loopback would be a way out."""
    log = tmp_path_factory.mktemp("network") / "connections.txt"
    log.touch()
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    os.environ["SVSTK_TEST_CONNECTIONS"] = str(log)
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "tests/offline"), os.getenv("PYTHONPATH")]))
    importlib.import_module("tests.offline.sitecustomize")
    return log


@pytest.fixture(autouse=True)
def no_connection_beyond_loopback(connection_log):
    yield
    hosts = connection_log.read_text("utf-8").split()
    connection_log.write_text("", "utf-8")
    assert not hosts, f"the test tried to reach {hosts}"


@pytest.fixture(scope="session")
def warm_folder(connection_log):
    with warm_svstk() as folder:
        yield folder


@pytest.fixture(scope="module")
def warm_start(warm_folder):
    """For files that run many commands: each starts with the heavy libraries imported. See warm_start/server.py."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SVSTK_TEST_WARM_START", warm_folder)
        yield


@pytest.fixture
def tokens(tmp_path):
    return token_set(tmp_path / "tokens")


@pytest.fixture
def corpora(tmp_path):
    return write_corpora(tmp_path / "corpora")


@pytest.fixture(scope="session")
def finished_recipe(tmp_path_factory, warm_folder):
    """The work folder of stages 0 to 7, run from scratch by run.sh in an awkward place, and what they printed.

    All workers share it, so a test must copy it to change it.
    """
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    folder, record = shared / "my 歌 folder", shared / "recipe.json"
    with FileLock(shared / "recipe.lock"), pytest.MonkeyPatch.context() as patch:
        patch.setenv("SVSTK_TEST_WARM_START", warm_folder)
        if not record.exists():
            flags = [part for name, root in write_corpora(folder).items() for part in (f"--{name}", root)]
            flags += ["--stage", "0", "--stop_stage=7", "--base", "none", "--config", TINY, "--nj", "1"]
            result = run(ROOT / "egs/m4singer_opencpop/run.sh", *flags, "--workdir", folder / "work", LC_ALL="C")
            record.write_text(json.dumps(vars(result)), "utf-8")
    result = CompletedProcess(**json.loads(record.read_text("utf-8")))
    assert result.returncode == 0, result.stderr
    return folder / "work", result


@pytest.fixture(scope="session")
def sung(tmp_path_factory):
    path = tmp_path_factory.mktemp("sung") / "我的 song.wav"
    Singer(EXACT_BASE).sing(notes=NOTES, durations=DURATIONS, lyrics=LYRICS.replace("|", "")).save(path)
    return path
