import shutil
from pathlib import Path

import pytest


@pytest.fixture
def opened():
    """Open a page in Chromium. The test fails if a script does, or if the page asks for the network."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    trouble = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(offline=True)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url.startswith(("data:", "file:")) or trouble.append(sent))

        def open_file(name):
            page.goto(Path(name).resolve().as_uri())
            return page

        yield open_file
    assert not trouble
