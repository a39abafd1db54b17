import os
import shutil

import pytest
from selenium import webdriver

from tests.servers.web.page.driving import Page
from tests.support import need

FLAGS = (
    "headless disable-gpu disable-quic disable-background-networking disable-component-update "
    "disable-sync disable-dev-shm-usage window-size=1280,1000"
)


@pytest.fixture(scope="session")
def browser():
    need("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def page(browser):
    """No script may fail, and nothing may break the page's policy on what it loads."""
    yield Page(browser)
    browser.get("about:blank")
    assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []
