import importlib
import os

import pytest

from svstk import Singer
from tests.builders import ROOT, TINY, needs_real_data, run, token_set, write_corpora
from tests.songs import DURATIONS, LYRICS, NOTES


def pytest_collection_modifyitems(items):
    """Whole recipes, tests that start processes, and those on real corpora are slow."""
    for item in items:
        is_recipe = "end_to_end" in item.path.parts or "finished_recipe" in item.fixturenames
        starts_processes = not {"svstk", "run", "run_recipe"}.isdisjoint(item.function.__code__.co_names)
        if is_recipe or starts_processes or needs_real_data.mark in item.own_markers:
            item.add_marker(pytest.mark.slow)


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


@pytest.fixture
def tokens(tmp_path):
    return token_set(tmp_path / "tokens")


@pytest.fixture
def corpora(tmp_path):
    return write_corpora(tmp_path / "corpora")


@pytest.fixture(scope="session")
def finished_recipe(tmp_path_factory):
    """The work folder of stages 0 to 7, run from scratch by run.sh in an awkward place, and what they printed."""
    folder = tmp_path_factory.mktemp("recipe") / "my 歌 folder"
    flags = [part for name, root in write_corpora(folder).items() for part in (f"--{name}", root)]
    options = [
        "--stage",
        "0",
        "--stop_stage=7",
        "--base",
        "none",
        "--config",
        TINY,
        "--nj",
        "1",
        "--workdir",
        folder / "work",
    ]
    result = run(ROOT / "egs/m4singer_opencpop/run.sh", *options, *flags, LC_ALL="C")
    assert result.returncode == 0, result.stderr
    return folder / "work", result


@pytest.fixture(scope="session")
def sung(tmp_path_factory):
    path = tmp_path_factory.mktemp("sung") / "我的 song.wav"
    Singer().sing(notes=NOTES, durations=DURATIONS, lyrics=LYRICS.replace("|", "")).save(path)
    return path
