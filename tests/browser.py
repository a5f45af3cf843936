import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


@contextmanager
def opened(place, *flags):
    """A file, or an address on loopback."""
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=flags).new_page()
        page.goto(place if isinstance(place, str) else place.as_uri())
        yield page
