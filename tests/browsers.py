"""A real browser, for the tests of pages."""

import shutil
from contextlib import contextmanager

from emulators import PATIENCE_S

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def browser_page(address):
    """An empty page. Whatever is opened in it must raise no error, and ask for nothing but what is under `address`."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.set_default_timeout(PATIENCE_S * 1000)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        assert all("net::ERR_FAILED" in error for error in errors), errors  # what a test has cut off itself
        assert all(url.startswith((address, "data:", "blob:")) for url in requests)
