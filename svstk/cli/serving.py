"""`svstk serve`."""

import signal
import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Annotated

from typer import Argument, Option, get_app_dir

from svstk.cli import song_options as shared
from svstk.common.allocator import keep_freed_memory
from svstk.common.console import log
from svstk.errors import missing_extra


def serve(
    score: Annotated[Path | None, Argument(metavar="[SCORE]", help=shared.SCORE_HELP)] = None,
    *,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 0,
    browser: Annotated[bool, Option("--browser/--no-browser", help="Open the page.")] = True,
    prompt: Annotated[Path | None, Option(metavar="AUDIO", help="A few seconds of the voice.")] = None,
    model: shared.Model = None,
    soundfont: Annotated[Path | None, Option(metavar="FILE.sf2", help="For the accompaniment.")] = None,
) -> None:
    """Open a page in which to hear and correct a song."""
    if find_spec("flask") is None:
        raise missing_extra("svstk serve", "serve")
    from svstk.page.server import listen
    from svstk.page.workspace import Workspace

    keep_freed_memory()  # each correction makes whole tracks anew
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that uploaded voices are deleted then too
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="svstk-") as uploads:
        workspace = Workspace(Path(uploads), Path(get_app_dir("svstk"), "corrections"), model, prompt, soundfont)
        if score is not None:
            workspace.open(score, score.name, is_trusted=True)
        server, address, opener = listen(workspace, port)
        print(address, flush=True)
        log("The page is at that address until Ctrl-C. Whoever has the address on this computer can use it.")
        if browser:
            Thread(target=webbrowser.open, args=(opener,), daemon=True).start()
        server.serve_forever()
