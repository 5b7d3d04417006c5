import os
import shutil

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.dashboard import make_bench, served
from tests.support.servers import PATIENCE_S


@pytest.fixture(scope="session")
def bench(tmp_path_factory):
    return make_bench(tmp_path_factory.mktemp("bench"))


@pytest.fixture
async def site(bench):
    async with served(bench) as found:
        yield found


@pytest.fixture
async def page():
    """Fails the test on a script's error, a refusal by the CSP, or a request to another host."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    problems = []

    def on_console(message):
        if "Content Security Policy" in message.text or "TypeError: Cannot" in message.text:
            problems.append(message.text)

    def on_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "blob:", "data:")):
            problems.append(request.url)

    expect.set_options(timeout=PATIENCE_S * 1000)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        tab = await browser.new_page(viewport={"width": 1280, "height": 1000})
        tab.set_default_timeout(PATIENCE_S * 1000)
        tab.on("pageerror", lambda error: problems.append(error.stack))
        tab.on("console", on_console)
        tab.on("request", on_request)
        yield tab
        await browser.close()
    assert not problems
