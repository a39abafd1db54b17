import subprocess
import sys

from xapp.core.base import jit

SCRIPT = """
from numba.core.dispatcher import Dispatcher
from xapp.host.warm_up import warm_up
from xapp.core.grant.policies import POLICIES
from xapp import *
import gc

def compiled():
    kernels = [o for o in gc.get_objects() if isinstance(o, Dispatcher)]
    return sum(len(kernel.signatures) for kernel in kernels)

warm_up()
before = compiled()
cell, big = Cell(), 2**64 - 1
for slot, policy in enumerate(POLICIES, start=2**63):
    decision = cell.schedule(Indication(
        "c", slot, cell=CellConfig(policy=policy), detach=[7], want_estimates=True,
        attach=[UeConfig(ue_id=big, priority=2, interval_pmf=[0, 1]), UeConfig(ue_id=7, queue=2)],
        sounding=Sounding([big, 7], [1, 0.5], (), [9, 9]), capacity=[2, 0, 1],
        receptions=[Reception(big, slot - 1, big, outcome, 60) for outcome in Outcome],
        buffer_reports=[BufferReport(7, slot - 1), BufferReport(big, slot - 1, 9)],
    ))
    assert not decision.error and not decision.problems
    cell.snapshot()
    cell.view_ue(7)
assert compiled() == before > 0
"""


def test_nothing_is_left_to_compile_on_the_slot_path():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_edit_compiles_only_the_kernels_that_can_see_it(monkeypatch):
    policies = "xapp.core.grant.policies"
    modules = (f"{policies}.auto", f"{policies}.round_robin", "xapp.core.intake.outcomes")

    def changed_by(edited):
        def source(module, real=jit._source):
            text, imports = real(module)
            return text + "# edited" * (module == edited), imports

        before = [jit._tag(module) for module in modules]
        with monkeypatch.context() as patch:
            patch.setattr(jit, "_source", source)
            return [jit._tag.__wrapped__(m) != tag for m, tag in zip(modules, before, strict=True)]

    assert changed_by(f"{policies}.assist") == [True, False, False]
    assert changed_by("xapp.core.observe.queue.buffer_levels")[::2] == [True, True]
    assert changed_by("xapp.core.base.jit.lean_compiler") == [True, True, True]
