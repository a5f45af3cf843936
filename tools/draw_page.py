"""Takes the README's picture of `svstk serve`, into docs/page.png: python tools/draw_page.py. It needs Chromium."""

import shutil
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from svstk.page.server import listen
from svstk.page.workspace import Workspace

ROOT = Path(__file__).parents[1]


def main() -> None:
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        workspace = Workspace(Path(folder), Path(folder, "corrections"))
        workspace.open(ROOT / "svstk/examples/amazing_grace.abc", "amazing_grace.abc")
        server, address, _ = listen(workspace, 0)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1360, "height": 620})
        page.goto(address)
        page.wait_for_selector("#curve path")
        page.locator(".note").nth(4).click()
        page.keyboard.press("l")
        page.keyboard.press(" ")
        page.wait_for_timeout(2500)
        page.screenshot(path=ROOT / "docs/page.png")


if __name__ == "__main__":
    main()
