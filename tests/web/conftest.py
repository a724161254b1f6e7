"""A real server and a real browser, for the tests of the page."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from longplan.cli.main import main

PATIENCE_MS = 150_000  # a cold start compiles the fitters


@pytest.fixture(scope="session")
def address():
    arguments = [sys.executable, "-m", "longplan", "serve", "--port", "0", "--no-browser"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.send_signal(signal.SIGTERM)


# Playwright keeps an event loop running, so it is stopped before other folders' tests.
@pytest.fixture(scope="module")
def window():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        end = pytest.fail if os.environ.get("LONGPLAN_REQUIRE_BROWSER") == "1" else pytest.skip
        end("chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser.new_context(viewport={"width": 1280, "height": 900})


@pytest.fixture
def page(window, address):
    """The start page. A script's error, or a request to another host, fails the test."""
    faults = []
    with window.new_page() as page:
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", faults.append)
        page.on("console", lambda note: "Security Policy" in note.text and faults.append(note))
        page.on("request", lambda sent: address[:-1] in sent.url or faults.append(sent.url))
        page.goto(address)
        yield page
    assert not faults


@pytest.fixture
def command(capsys):
    """Run the command, and return what it prints with --json."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        assert not ended.value.code, printed.err
        return json.loads(printed.out)

    return run
