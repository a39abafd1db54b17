"""Speaks as the trial's program does. Its scheduler answers each request with 200 bytes."""

import json
import sys

count = int(sys.argv[sys.argv.index("--ues") + 1])
with open(sys.argv[sys.argv.index("--config") + 1]) as file:  # noqa: PTH123
    pucch = json.load(file)["cell_cfg"].get("pucch", {})
period = int(2 * pucch.get("sr_period_ms", 20))
print("a word of the stack's own")
if period % 10:
    sys.exit("the SR period is no multiple of the TDD period")
resources = pucch.get("nof_cell_sr_res", 2)
facts = {"ues": min(count, resources * period * 3 // 10), "harq_tries": 2, "prbs": 51}
facts |= {"request_period_slots": period, "request_resources": resources, "pucch_prbs": resources}
print(json.dumps(facts), flush=True)
due, slot = {}, 0
while sys.stdin.readline():
    granted = due.pop(slot, {})
    puschs = [number for ue, is_new in granted.items() for number in (ue, 0, is_new, 200, 2, 2570)]
    occasions = range(count) if slot % period == 7 else ()
    print(1000, 500, 0, len(granted), *puschs, *occasions, flush=True)
    said = list(map(int, sys.stdin.readline().split()))
    failed = {ue: 0 for place, ue in enumerate(granted) if granted[ue] and not said[4 * place]}
    due[slot + 10] = dict.fromkeys(said[4 * len(granted) + 1 :], 1) | failed
    slot += 1
