"""The docs' links lead somewhere, the files and options that they name exist, and the tutorial runs as typed."""

import re
import shlex

import numpy as np
import pytest
import soundfile
from typer.main import get_command

from svstk import Singer
from svstk.audio.io import read_audio
from svstk.cli.main import app
from tests.builders import ROOT, TINY, run
from tests.signals import tune

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("egs/*/README.md")]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def shell_lines(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [line for block in blocks for line in re.sub(r"\\?\n +", " ", block).splitlines()]


@every_page
def test_links_and_source_files_exist(page):
    text = page.read_text("utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", line.lower()).replace(" ", "-") for line in headings], anchor
    sources = [path.as_posix() for folder in ("svstk", "tests", "tools") for path in (ROOT / folder).rglob("*.py")]
    for name in re.findall(r"`([a-z_0-9/]+\.py)`", text):
        assert any(path.endswith(f"/{name}") for path in sources), name


@every_page
def test_every_command_and_option_exists(page):
    commands = get_command(app).commands
    inline = re.findall(r"`(svstk [a-z][^`]*)`", page.read_text("utf-8"))
    for line in shell_lines(page) + inline:
        words = shlex.split(re.sub(r"[\[\]]", " ", line), comments=True)
        if words and (words[0] == "svstk" or words[0].endswith("run.sh")):
            command = commands[words[1] if words[0] == "svstk" else "check"]
            known = {flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts}
            known |= {"--stage", "--stop-stage"}
            assert {word for word in words if re.match("--?[a-z]", word)} <= known, line


@pytest.mark.slow
@pytest.mark.usefixtures("warm_start")
def test_the_tutorial_runs_as_typed(tmp_path):
    for name, lyrics in (("first", "小猫看大海"), ("second", "天上星星多"), ("third", "我们爱月亮")):
        song = Singer().sing(notes="60 62 64 65 67", durations="0.5", lyrics=lyrics)
        song.save(tmp_path / f"my_songs/{name}.wav")
        (tmp_path / f"my_songs/{name}.txt").write_text(lyrics, "utf-8")
    song.save(tmp_path / "me.wav")
    soundfile.write(tmp_path / "backing.wav", np.tile(tune(seconds=6, rate=44100)[:, None], 2), 44100)
    for line in shell_lines(ROOT / "docs/tutorial.md"):
        shorter = ["--config", TINY, "--metrics", "notes"] if "run.sh" in line else []
        result = run(*shlex.split(line), *shorter, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    assert read_audio(tmp_path / "tuned.wav").std() > 0.01 and (tmp_path / "my_voice/exp/report/report.html").is_file()
