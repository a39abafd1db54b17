"""The live page and /docs, in headless Chromium."""

import os
import re
import shutil
import signal

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from benchmarks.a1.stand_in import Mediator
from emulator.runs.local_service import LocalService
from tests.a1.policies import of_cell, of_device
from tests.support import command, eventually, http, need, run_json
from xapp import BufferReport, CellConfig, Indication, Outcome, Reception, UeConfig
from xapp.rpc import Client, Credentials

pytestmark = pytest.mark.xdist_group("browser")
MARKUP = "<img src=x onerror=document.title=1>/&"


@pytest.fixture(scope="module")
def browser():
    need("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in (
        "headless",
        "disable-gpu",
        "disable-quic",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-dev-shm-usage",
    ):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.add_argument("--window-size=1280,1400")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def text(browser, element_id):
    return browser.find_element(By.ID, element_id).text


def override_first(browser, field, value):
    """Open the view of the first in the list, and save one setting."""
    browser.find_element(By.CSS_SELECTOR, "#ues button").click()
    eventually(browser.find_element(By.ID, "device").is_displayed)
    browser.find_element(By.ID, field).send_keys(f"{value}\n")
    eventually(lambda: "(override)" in text(browser, "facts"))


def test_an_operator_signs_in_watches_and_edits_a_priority(browser):
    big = 2**64 - 1
    with (
        LocalService(environment={"AOI_XAPP_ADMIN_TOKEN": "open"}) as service,
        Client(service.grpc, Credentials(token="open")) as gnb,
    ):
        browser.get(f"http://{service.http}/")
        eventually(browser.find_element(By.ID, "token").is_displayed)
        browser.find_element(By.ID, "token").send_keys("open\n")
        eventually(lambda: "No gNB has called yet" in text(browser, "empty"))

        gnb.schedule(Indication(MARKUP, 0, attach=[UeConfig(ue_id=big)]))
        gnb.schedule(Indication(MARKUP, 41, attach=[UeConfig(ue_id=1)]))
        eventually(lambda: text(browser, "ues").startswith(f"{big} (0x{big:x})"))
        assert "42.0 ms" in text(browser, "ues")
        assert text(browser, "cells").startswith(MARKUP)
        assert not browser.find_elements(By.TAG_NAME, "img")
        assert len(browser.find_elements(By.CSS_SELECTOR, "#chart polyline")) == 2

        queued = {
            "receptions": [Reception(1, 41, 0, Outcome.EMPTY)],
            "buffer_reports": [BufferReport(1, 42, 2014)],
        }
        gnb.schedule(Indication(MARKUP, 43, **queued))
        # The middle of that BSR's range, from 1,447 to 2,014.
        eventually(lambda: "1,730 B\n100%" in text(browser, "cells").replace(" 100%", "\n100%"))

        periodic = {
            "cell": CellConfig(policy="mw-auto"),
            "attach": [UeConfig(ue_id=1, period_slots=77)],
        }
        gnb.schedule(Indication(MARKUP, 44, **periodic))
        eventually(lambda: text(browser, "ues").startswith("1 (0x0001)"))
        override_first(browser, "priority", 7.5)
        assert all(fact in text(browser, "facts") for fact in ("every 77.0 ms", "1,730 B", "7.5"))
        saved = http(service, "GET", "/metrics", headers={"authorization": "Bearer open"}).text
        assert 'ue="1"} 7.5' in saved
        browser.find_element(By.ID, "clear").click()
        eventually(lambda: "override" not in text(browser, "facts"))
        assert "steer" in text(browser, "cells")
        browser.find_element(By.CSS_SELECTOR, "#switch button").click()
        eventually(lambda: "watch (override)" in text(browser, "cells"))
        loaded = browser.execute_script(
            "return performance.getEntriesByType('resource').map(e => e.name)"
        )
        assert all(url.startswith(f"http://{service.http}/") for url in loaded)
    eventually(lambda: "Not live" in text(browser, "connection"))


def test_the_api_docs_load_with_no_network(browser, service):
    browser.get(f"http://{service.http}/docs")
    eventually(lambda: "Override Ue" in text(browser, "swagger-ui"))


def test_names_and_warnings_are_shown_as_text_and_a_device_can_be_edited(browser):
    with LocalService() as service, Client(service.grpc) as gnb:
        gnb.schedule(Indication(MARKUP, 0, attach=[UeConfig(ue_id=1, name=MARKUP)]))
        for slot in range(1, 6000):
            gnb.schedule(Indication(MARKUP, slot))
        browser.get(f"http://{service.http}/")
        eventually(lambda: f"{MARKUP}: OUTCOMES_MISSING: " in text(browser, "warnings"))
        eventually(lambda: text(browser, "ues").startswith(f"{MARKUP}\n1 (0x0001)"))
        assert not browser.find_elements(By.TAG_NAME, "img")
        override_first(browser, "priority", 3)
        (device,) = http(service, "GET", "/v1/devices").json()["devices"]
        assert (device["name"], device["overrides"]) == (MARKUP, {"priority": 3})


def test_a_deadline_is_set_and_says_why_it_cannot_be_kept(browser):
    with LocalService() as service, Client(service.grpc) as gnb:
        gnb.schedule(Indication("c", 0, attach=[UeConfig(ue_id=1, name="crane")]))
        for slot in range(10, 500, 10):
            gnb.schedule(Indication("c", slot))
        browser.get(f"http://{service.http}/")
        eventually(lambda: text(browser, "ues").startswith("crane"))
        override_first(browser, "deadline", 2)
        assert "The TDD pattern leaves too long a gap" in text(browser, "verdict")
        assert "grants a second" in text(browser, "facts")


@pytest.mark.parametrize("strips", [True, False], ids=["stripped", "kept"])
def test_everything_works_behind_a_path_prefix(browser, nginx, strips):
    cell_id = "plant 1" if strips else "plant/1"  # nginx decodes the paths that it changes.
    with (
        LocalService(*([] if strips else ["--http-prefix", "/ran/aoi"])) as service,
        Client(service.grpc) as gnb,
    ):
        gnb.schedule(Indication(cell_id, 0, attach=[UeConfig(ue_id=7)]))
        proxy = nginx(
            f"location /ran/aoi{'/' * strips} {{ proxy_pass http://{service.http}{'/' * strips};"
            "proxy_set_header Host $http_host; }"
        )
        url = f"http://{proxy}/ran/aoi"
        browser.get(url)
        eventually(lambda: text(browser, "ues").startswith("7 (0x0007)"))
        override_first(browser, "priority", 3)

        browser.find_element(By.LINK_TEXT, "API").click()
        for part in (".opblock-summary-control", ".try-out__btn", ".execute"):
            eventually(lambda part=part: browser.find_elements(By.CSS_SELECTOR, part))[0].click()
        eventually(lambda: f'"{cell_id}"' in text(browser, "swagger-ui"))
        assert f"{url}/v1/cells" in text(browser, "swagger-ui")

        assert "7 (0x0007)" in command("aoi-xapp", "status", "--http", url).stdout
        lost = command("aoi-xapp", "status", "--http", proxy, check=False)
        assert "give the URL with its path" in lost.stderr


def test_an_operator_finds_who_is_late_on_a_phone_too(browser):
    changes = (
        "ues.3.traffic.pause={from_slot: 9000}",
        "ues.3.also=[]",
        "ues.7.leaves_in_slot=9000",
    )
    load = ["factory", "--mode", "watch", "--slots", 12_000, "--set=warm_up_slots=0"]
    with LocalService() as service:
        run_json(*load, *(f"--set={each}" for each in changes), "--target", service.grpc)
        browser.get(f"http://{service.http}/")
        eventually(lambda: re.match(r"Assisting would save [\d.]+ ms ± ", text(browser, "gain")))
        rows = text(browser, "ues")
        assert rows.startswith("camera-29")
        assert rows.index("Missing") < rows.index("Its source is silent") < rows.index("on time")
        eventually(lambda: "silent" in text(browser, "cells"))
        assert "is silent" in text(browser, "warnings")

        browser.find_element(By.CSS_SELECTOR, "#ues button").click()
        eventually(browser.find_element(By.ID, "dismiss").is_displayed)
        browser.find_element(By.ID, "dismiss").click()
        eventually(lambda: text(browser, "ues").startswith("controller-"))

        browser.find_element(By.ID, "search").send_keys("ROBOT-2")
        eventually(lambda: text(browser, "ues").startswith("robot-2\n"))
        override_first(browser, "target", 45)
        assert "45 ms" in text(browser, "facts")
        assert text(browser, "limit-name") == "Target"
        assert browser.find_element(By.CSS_SELECTOR, "#device-chart .limit").get_attribute("points")

        phone = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        try:
            browser.refresh()
            eventually(lambda: "Its source is silent" in text(browser, "ues"))
            assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        finally:
            browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a1_policies_are_listed_with_their_states(browser):
    with LocalService("--rmr", "127.0.0.1:0") as service, Mediator() as mediator:
        with Client(service.grpc) as gnb:
            gnb.schedule(Indication("cell-1", 0, attach=[UeConfig(ue_id=1, name="crane-3")]))
        mediator.put(service.rmr, MARKUP, of_device(max_age_ms=45))
        mediator.put(service.rmr, "mode", of_cell(mode="assist"))
        mediator.put(service.rmr, "typo", of_device(prioriti=1))
        mediator.put(service.rmr, "waits", of_device("crane-4", priority=2))
        browser.get(f"http://{service.http}/")
        eventually(lambda: "waits" in text(browser, "policies"))
        rows = [row.text for row in browser.find_elements(By.CSS_SELECTOR, "#policies tr")]
        assert "assist (A1 policy)" in text(browser, "cells")
    expected = [(MARKUP, "Its target: met"), ("mode assist", "In force")]
    expected += [("Refused", "did you mean 'priority'?"), ("device crane-4", "Waiting")]
    assert [
        [part for part in parts if part in row] for parts, row in zip(expected, rows, strict=True)
    ] == [*map(list, expected)]
    assert browser.title == "aoi-xapp"


def test_an_unconfirmed_policy_and_a_failed_reload_are_shown(browser, tmp_path):
    (config := tmp_path / "config.yaml").write_text("a1_sync_seconds: 0.1")
    options = "--rmr", "127.0.0.1:0", "--config", str(config)
    with LocalService(*options) as service, Mediator() as mediator:
        mediator.put(service.rmr, "mode", of_cell(mode="assist"))
        mediator.is_awake.clear()
        mediator.send_table(service.rmr)
        config.write_text("log_levl: info")
        service.process.send_signal(signal.SIGHUP)
        browser.get(f"http://{service.http}/")
        eventually(lambda: "Unconfirmed" in text(browser, "policies"))
        eventually(lambda: "did you mean 'log_level'?" in text(browser, "warnings"))
