import pytest

from tests.builders import ROOT, TINY, run, token_set, write_corpora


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
