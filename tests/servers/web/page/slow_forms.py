"""A form changes the subject that it names, and tells the truth about what came of that."""

import pytest
from selenium.webdriver import Keys

from emulator.runs.local_service import LocalService
from tests.servers.web.page.driving import MARKUP, Gnb, named
from tests.support import command, eventually, http
from xapp import Mode, UeConfig

pytestmark = pytest.mark.xdist_group("browser")


def overrides(service, path):
    return http(service, "GET", f"/v1/{path}").json().get("overrides")


def test_what_stays_in_force_after_a_change_is_said(page, service):
    with Gnb(service, "forms", named("crane", max_age_ms=450)):
        page.open(service.http, device="crane")
        page.shows("#max_age_ms-in-force", "In force: 450 ms, from the gNB.")
        page.fill("#max_miss_share", "0,1 %")
        page.fill("#max_age_ms", "60 ms\n")
        page.shows("#outcome", "Saved for crane.", "target 60 ms, from the device's", "0.1%")
        assert overrides(service, "devices/crane") == {"max_age_ms": 60, "max_miss_share": 0.001}
        page.fill("#max_age_ms", "\n")
        page.shows("#outcome", "target 450 ms, from the gNB")
        for typed, cause in (("1,500", '"1,500" is not a plain number'), ("0", "priority: 0")):
            page.fill("#priority", f"{typed}\n")
            page.shows("#outcome", "Not saved.", cause)

        http(service, "PATCH", "/v1/cells/forms/ues/1", json={"max_delay_ms": 2})
        page.shows("#max_delay_ms-in-force", "2 ms, from an override")
        page.find("#clear").click()
        page.shows("#outcome", "deadline none, by default", "target 450 ms, from the gNB")
        assert overrides(service, "cells/forms/ues/1") == overrides(service, "devices/crane") == {}


def test_an_unnamed_ue_is_changed_in_its_own_cell_and_no_target_is_made_up(page, service):
    ues = [UeConfig(ue_id=(big := 2**64 - 1), packet_rate=1)]
    with Gnb(service, "first", ues), Gnb(service, "second", ues):
        page.open(service.http, cell="first", ue=big)
        page.fill("#priority", "9")
        page.open(service.http, cell="second")
        page.follow(f"UE {big} (0x{big:x})")
        page.shows("#save", f"UE {big} in second")
        page.wait_for_polls()
        assert page.count("#age-chart .target") == 0
        page.fill("#max_age_ms", "45\n")
        page.shows("#outcome", "target 45 ms")
        first, target = (page.find(f"#age-chart .{line}") for line in ("first", "target"))
        starts = "return arguments[0].points[0].x < arguments[1].points[0].x"
        assert page.run(starts, first, target)
        assert overrides(service, f"cells/second/ues/{big}") == {"max_age_ms": 45}
        assert overrides(service, f"cells/first/ues/{big}") == {}


def test_steering_asks_first_and_all_of_it_works_by_keyboard(page, service):
    with Gnb(service, "keys", [], Mode.ASSIST):
        page.open(service.http, cell="keys")
        page.shows("#mode option:checked", "assist")
        for answer, outcome in (([], "Nothing has been changed"), ([Keys.TAB], "mode steer")):
            page.tab_to("mode")
            page.press(Keys.END)
            page.tab_to("save")
            page.press(Keys.ENTER)
            page.shows("#question", "Steer keys?")
            page.shoot("steering-asks")
            assert overrides(service, "cells/keys") == {}
            page.press(*answer, Keys.ENTER)
            page.shows("#outcome", outcome)
        assert overrides(service, "cells/keys") == {"mode": "steer"}
        page.shows("#mode option:checked", "steer")
        page.tab_to("Site")
        page.press(Keys.ENTER)
        page.shows("h1:focus", "Site")


def test_tokens_as_people_paste_them(page):
    tokens = {"AOI_XAPP_ADMIN_TOKEN": "open", "AOI_XAPP_VIEWER_TOKEN": "look"}
    with LocalService(environment=tokens) as service, Gnb(service, "c", [], token="open"):
        page.open(service.http, cell="c")
        page.shows("#sign-in", "The service needs a token.")
        page.follow("Metrics")
        page.fill("#token", "wrong\n")
        page.shows("#sign-in", "does not accept this token")
        page.fill("#token", "op\u2013en\n")
        page.shows("#sign-in", "only plain letters")
        page.fill("#token", " \u201clook\u201d\n")
        page.fill("#grant_price_ms", "2\n")
        page.shows("#outcome", "Not saved.", "needs an admin token")
        page.fill("#token", 'Bearer "open"\n')
        eventually(lambda: not page.count("#sign-in"))
        page.find("#save").click()
        page.shows("#outcome", "price of a grant 2 ms")
        page.follow("Metrics")
        page.shows("body", "aoi_xapp_build_info")
        page.browser.back()
        page.find("#sign-out").click()
        page.shows("#sign-in", "The service needs a token.")
        assert page.count("section") == page.run("return sessionStorage.length") == 0


@pytest.mark.parametrize("strips", [True, False], ids=["stripped", "kept"])
def test_everything_works_behind_a_path_prefix_and_names_stay_text(page, nginx, strips):
    name = "plant 1" if strips else MARKUP  # nginx decodes the paths that it changes.
    with (
        LocalService(*([] if strips else ["--http-prefix", "/ran/aoi"])) as service,
        Gnb(service, name, named(name)),
    ):
        proxy = nginx(
            f"location /ran/aoi{'/' * strips} {{ proxy_pass http://{service.http}{'/' * strips};"
            "proxy_set_header Host $http_host; }"
        )
        url = f"http://{proxy}/ran/aoi"
        page.browser.get(url)
        page.follow(name)
        page.find("#ue-rows a").click()
        page.fill("#priority", "3\n")
        page.shows("#outcome", f"Saved for {name}.", "priority 3")
        assert page.count("img") == 0
        loaded = page.run("return performance.getEntriesByType('resource').map(e => e.name)")
        assert all(each.startswith(f"{url}/") for each in loaded)

        page.follow("API")
        for part in (".opblock-summary-control", ".try-out__btn", ".execute"):
            page.find(part).click()
        page.shows("#swagger-ui", f'"{name}"', f"{url}/v1/cells", "Override Ue")

        assert "1 (0x0001)" in command("aoi-xapp", "status", "--http", url).stdout
        lost = command("aoi-xapp", "status", "--http", proxy, check=False)
        assert "give the URL with its path" in lost.stderr
