"""An operator at a browser, and a gNB that can die and return."""

import contextlib
import itertools
import os
import threading
import time
from urllib.parse import urlencode

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from tests.support import eventually
from xapp import CellConfig, Indication, Mode, Reception, UeConfig
from xapp.rpc import Client, Credentials, ServiceError

MARKUP = "<img src=x onerror=document.title=1>/&+#"
PHONE = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}


class Page:
    def __init__(self, browser):
        self.browser, self.run = browser, browser.execute_script

    def open(self, host, **address):
        self.browser.get(f"http://{host}/#{urlencode(address)}")

    def text(self, selector="body"):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.innerText)"
        return "\n".join(self.run(script, selector))

    def shows(self, selector, *parts):
        """Wait until it has all of these."""
        with contextlib.suppress(AssertionError):
            return eventually(lambda: all(part in self.text(selector) for part in parts))
        raise AssertionError(f"{selector} lacks one of {parts} in:\n{self.text()}")

    def is_in(self, state):
        eventually(lambda: self.text("#connection strong") == state)

    def find(self, selector):
        return eventually(lambda: self.browser.find_elements(By.CSS_SELECTOR, selector))[0]

    def count(self, selector):
        return len(self.browser.find_elements(By.CSS_SELECTOR, selector))

    def follow(self, link):
        eventually(lambda: self.browser.find_elements(By.LINK_TEXT, link))[0].click()

    def fill(self, selector, text):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def tab_to(self, name):
        """By its ID or its text."""
        for _ in range(80):
            if name in self.run("const e = document.activeElement; return [e.id, e.innerText]"):
                return
            self.press(Keys.TAB)
        raise AssertionError(f"the keyboard does not reach {name}")

    def wait_for_polls(self, count=2):
        script = "return performance.getEntriesByType('resource').filter(e => /incidents/.test(e.name)).length"  # noqa: E501
        self.run("performance.clearResourceTimings()")
        eventually(lambda: self.run(script) >= count)

    @contextlib.contextmanager
    def on_a_phone(self):
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
        try:
            yield
        finally:
            self.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    def shoot(self, name):
        """With SCREENSHOTS=FOLDER, keep a picture to look at."""
        if folder := os.environ.get("SCREENSHOTS"):
            self.browser.save_screenshot(f"{folder}/{name}.png")


def named(*names, **settings):
    return [
        UeConfig(ue_id=n, name=name, packet_rate=1, **settings) for n, name in enumerate(names, 1)
    ]


class Gnb:
    """Each UE sends every 20 ms, unless it is `silent`."""

    def __init__(self, service, cell_id, ues, mode=Mode.WATCH, token=None, silent=()):
        self.silent = set(silent)
        self._client = Client(service.grpc, Credentials(token=token))
        self._first = {"cell": CellConfig(mode=mode), "attach": ues}
        self._cell_id, self._epoch = cell_id, time.time_ns()
        self._is_dead = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._client.schedule(Indication(self._cell_id, 0, self._epoch, **self._first))
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_dead.set()
        self._thread.join()
        self._client.close()

    def _run(self):
        ue_ids = [ue.ue_id for ue in self._first["attach"]]
        with contextlib.suppress(ServiceError):
            for slot in itertools.count(20, 20):
                if self._is_dead.wait(0.02):
                    return
                blocks = [Reception(n, slot - 1, slot) for n in ue_ids if n not in self.silent]
                self._client.schedule(
                    Indication(self._cell_id, slot, self._epoch, receptions=blocks, capacity=[0])
                )
