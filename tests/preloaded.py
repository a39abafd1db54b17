"""What `forks` loads once for all its forks."""

import gc

import emulator.cli  # noqa: F401
import xapp.cli
import xapp.servers.service  # noqa: F401
from emulator.runs.emulation import emulate
from emulator.world.scenario import load_scenario
from xapp.host.warm_up import warm_up

warm_up()
emulate(load_scenario("plain").but(slots=10), "mw-lc")
gc.freeze()  # A collection in a fork would copy every page.
