"""Headless Chromium, for pages that must work offline."""

import shutil
from contextlib import contextmanager

from tests.support import needs


@contextmanager
def chromium():
    needs.module("playwright")
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium-browser") or needs.program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path, **options):
    """The page at `path`. Leaving fails if it raised, logged an error, opened a dialog or made a request."""
    faults = []
    context = browser.new_context(offline=True, **{"viewport": {"width": 1280, "height": 800}, **options})
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    try:
        page.goto(path.as_uri())
        yield page
    finally:
        context.close()
    assert not faults, faults
