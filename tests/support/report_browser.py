"""Opens reports in headless Chromium, with its own use of the network switched off."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]


class Visit(NamedTuple):
    errors: list[str]
    requests: list[str]  # other than for the page itself


def find_chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def require_chromium():
    if find_chromium() is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")


@contextmanager
def open_page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)
        try:
            yield browser.new_page(viewport={"width": 1160, "height": 900})
        finally:
            browser.close()


@contextmanager
def visit(page, folder):
    address, errors, requests = Path(folder, "report.html").resolve().as_uri(), [], []
    listeners = {
        "console": lambda message: message.type in ("error", "warning") and errors.append(message.text),
        "pageerror": lambda error: errors.append(str(error)),
        "request": lambda request: request.url != address and requests.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        page.goto(address, timeout=120_000)
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        yield Visit(errors, requests)
    finally:
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
