"""What the three views show."""

import re
import signal

import pytest
from selenium.webdriver import ActionChains

from benchmarks.a1.stand_in import Mediator
from emulator.runs.local_service import LocalService
from tests.a1.policies import of_cell, of_device
from tests.servers.web.page.driving import MARKUP, Gnb, named
from tests.support import eventually, run_json
from xapp import Indication
from xapp.rpc import Client

pytestmark = pytest.mark.xdist_group("browser")


def test_an_incident_leads_to_its_device_with_its_timeline_on_a_phone_too(page):
    changes = "ues.0.max_delay_ms=15", "ues.0.fades={mean_gap_ms: 8000}", "warm_up_slots=0"
    load = ["factory", "--mode", "assist", "--slots", 12_000, "--cell-id", "hall"]
    with LocalService() as service:
        page.open(service.http)
        page.shows("#empty", "No gNB has called yet")
        run_json(*load, *(f"--set={each}" for each in changes), "--target", service.grpc)
        page.shows("#incident-rows", "robot-", "Poor radio")
        page.find("#incident-rows a").click()
        page.browser.refresh()
        page.shows("details[open]", "against a deadline of 15.0 ms", "grant failed.")
        assert page.count("details[open] circle") == page.count("details[open] tbody tr") > 3
        page.shows("#rhythm", "every 20.0 ms", "80 B")
        assert re.search(r"\b[1-9]\d+ grants a second", page.text("#cost"))
        page.shows("#delay", "15 ms: ", "for all but 1%", "p99")
        assert page.count("#delay-chart :is(polygon, polyline, circle)") == 4
        with page.on_a_phone():
            for view, link in (("device", "hall"), ("cell", "Site"), ("site", "hall")):
                page.shows("#incidents", "Poor radio")
                assert page.run("return document.documentElement.scrollWidth") <= 360
                page.shoot(f"{view}-on-a-phone")
                page.follow(link)
        page.shows("#gain", "Assisting saves")
        page.shows("#notices", "BSR_NEVER_ZERO")


def test_among_a_thousand_devices_rows_stay_under_the_pointer_and_a_reload_keeps_the_place(page):
    ues = named(*(f"sensor-{n:04}" for n in range(1, 1001)), max_age_ms=45)
    with LocalService() as service, Gnb(service, "big", ues, silent=[500]) as gnb:
        page.open(service.http, cell="big")
        page.shows("#attention-rows", "sensor-0500")
        assert page.count("#ue-rows tr") == 25
        for held, failing in (("#attention-rows a", range(1, 4)), ("#ue-rows a", range(4, 12))):
            link = page.find(held)
            page.run("arguments[0].scrollIntoView({block: 'center'})", link)
            ActionChains(page.browser, 0).move_to_element(link).perform()
            place = "return [arguments[0].innerText, arguments[0].getBoundingClientRect().top]"
            name, top = page.run(place, link)
            gnb.silent.update(failing)
            page.shows("#attention-rows", *(f"sensor-{n:04}" for n in failing))
            assert page.run(place, link) == [name, pytest.approx(top, abs=2)]

        page.follow("Site")
        page.fill("#search", "SENSOR-09")
        page.shows("#page-pager", "Page 1 of 4, with 100 in all")
        page.find("#page-pager button:last-of-type").click()
        page.browser.refresh()
        eventually(lambda: page.text("#ue-rows").startswith("sensor-0925"))
        assert page.find("#search").get_property("value") == "SENSOR-09"
        ActionChains(page.browser, 0).move_to_element(page.find("#ue-rows a")).perform()
        page.find("#search").send_keys("99")
        eventually(lambda: page.text("#ue-rows a") == "sensor-0999")


def test_policies_warnings_and_a_failed_reload_are_shown(page, tmp_path):
    (config := tmp_path / "config.yaml").write_text("a1_sync_seconds: 0.1")
    options = "--rmr", "127.0.0.1:0", "--config", str(config)
    with LocalService(*options) as service, Mediator() as mediator:
        with Client(service.grpc) as gnb:
            for slot in range(6000):
                gnb.schedule(Indication(MARKUP, slot, attach=named("x") * (not slot)))
        page.open(service.http, cell=MARKUP)
        page.shows("#notices", "OUTCOMES_MISSING: ")
        with Gnb(service, "cell-1", named("crane-3")):
            mediator.put(service.rmr, MARKUP, of_device(max_age_ms=450))
            mediator.put(service.rmr, "mode", of_cell(mode="assist"))
            mediator.put(service.rmr, "typo", of_device(prioriti=1))
            mediator.put(service.rmr, "waits", of_device("crane-4", priority=2))
            page.follow("Site")
            rows = [(MARKUP, "Its target: met"), ("mode assist", "In force")]
            rows += [("Refused", "did you mean 'priority'?"), ("device crane-4", "Waiting")]
            for number, parts in enumerate(rows, start=1):
                page.shows(f"#policy-rows tr:nth-child({number})", *parts)
            page.shows("#cell-rows", "from an A1 policy")
        assert page.count("img") == 0
        mediator.is_awake.clear()
        mediator.send_table(service.rmr)
        config.write_text("log_levl: info")
        service.process.send_signal(signal.SIGHUP)
        page.shows("#policy-rows", "Unconfirmed")
        page.shows("#notices", "did you mean 'log_level'?")
