"""No figure passes for live once its gNB or the service has gone."""

import signal

import pytest

from benchmarks.harness import free_port
from emulator.runs.local_service import LocalService
from tests.servers.web.page.driving import Gnb, named
from tests.support import eventually

pytestmark = pytest.mark.xdist_group("browser")
PLCS = named("plc-1", "plc-2", max_age_ms=45)


def is_all_marked(page, but=()):
    unmarked = (
        "return [...document.querySelectorAll('section:not(:has(h2 .as-of))')].map(e => e.id)"
    )
    return set(page.run(unmarked)) == set(but)


def test_a_gnb_that_dies_and_returns(page, service):
    with Gnb(service, "dies", PLCS):
        page.open(service.http, device="plc-1")
        page.shows("#verdict", "On time")
        page.is_in("Live")
        page.shows("#age", "Age now", "now")
    page.is_in("Not live")
    page.shows("#connection", "The gNB of dies is silent", "As of")
    assert page.text("#verdict strong") == "Its state now is not known"
    assert "now" not in page.text("#age") + page.find("#age-chart").text
    assert is_all_marked(page, but=["incidents"])
    drawn = page.find("#age-chart .first").get_attribute("points")
    page.wait_for_polls()
    assert page.find("#age-chart .first").get_attribute("points") == drawn
    page.shoot("device-of-a-dead-gnb")

    page.follow("dies")
    page.shows("#late", "0 of 2 UEs late back then")
    assert page.count("#ue-rows tr .as-of") == 2
    page.shows("#attention", "Nothing is known of its devices now")
    with Gnb(service, "dies", PLCS):
        page.is_in("Live")
        eventually(lambda: not page.count(".as-of"))


def test_a_service_that_hangs_dies_and_returns_behind_nginx(page, nginx):
    options = "--http", f"127.0.0.1:{free_port()}"
    proxy = nginx(f"location / {{ proxy_pass http://{options[1]}; }}")
    with LocalService(*options) as service, Gnb(service, "cell-1", PLCS):
        page.open(proxy)
        page.shows("#late", "0 of 2 UEs late")
        service.process.send_signal(signal.SIGSTOP)
        try:
            page.shows("#connection", "Not live", "slow to answer", "As of")
            assert is_all_marked(page)
        finally:
            service.process.send_signal(signal.SIGCONT)
        page.follow("cell-1")
        page.fill("#grant_price_ms", "2")
    page.shows("#connection", "Not live", "A proxy or another server did, with status 502")
    page.find("#save").click()
    page.shows("#outcome", "It is not known whether that was saved.")
    assert is_all_marked(page)
    assert page.browser.title.startswith("Not live")
    assert page.run("scrollTo(0, 900); return connection.getBoundingClientRect().top") >= 0
    page.shoot("service-away")
    with LocalService(*options) as service, Gnb(service, "cell-1", PLCS):
        page.is_in("Live")
        assert page.find("#grant_price_ms").get_property("value") == "2"
        page.open(service.http)
        page.is_in("Live")
    page.shows("#connection", "The service cannot be reached.")


def test_the_site_names_trouble_in_any_cell_and_keeps_a_cell_that_has_expired(page):
    with (
        LocalService("--cell-idle-seconds", "4") as service,
        Gnb(service, "a", PLCS),
        Gnb(service, "b", named("camera", "crane", max_age_ms=45)) as second,
    ):
        with Gnb(service, "c", named("agv-1", "agv-2")), Gnb(service, "d", []):
            page.open(service.http)
            page.shows("#heard", "4 of 4 cells calling")
            second.silent.add(1)
            page.shows("#attention", "camera", "Late: ")
            page.shows("#incident-rows", "camera")
        page.is_in("Partly live")
        page.shows("#heard", "2 of 4 cells calling", "devices in c, d")
        page.shows("#missing", "2 devices missing")
        page.shows("#cell-rows tr:nth-child(4)", "Gone")
        page.shoot("site-in-trouble")

        page.follow("c")
        page.shows("#summary", "the service has forgotten it. 2 missing")
        page.find("#mode").send_keys("assist")
        page.find("#save").click()
        page.shows("#outcome", "Saved for c.", "nothing is in force yet")
        assert "mode" not in page.run("return (await (await fetch('v1/cells/a')).json()).overrides")
        page.follow("agv-1")
        page.shows("#verdict", "Missing")
        page.find("#dismiss").click()
        page.shows("#dismissed", "agv-1 is no longer listed as missing.")
        page.follow("Site")
        page.shows("#missing", "1 device missing")
        page.follow("c")
        page.find("#dismiss").click()
        page.shows("#dismissed", "No device is listed as missing from c any more.")


def test_a_device_of_which_nothing_is_known_is_not_on_time(page, service):
    with Gnb(service, "new", named("newcomer", max_age_ms=600_000), silent=[1]):
        page.open(service.http, device="newcomer")
        page.shows("#verdict", "Nothing is known yet")
        page.open(service.http, device="newcomr")
        page.shows("#summary", "Not attached", "did you mean 'newcomer'?")
