description: Two devices of each of the eight habits, at OCUDU's defaults.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 4000
stack: {recovery: {}}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - &alike
    name: sleep-loop
    count: 2
    traffic: {kind: sleep-loop}
    fifo: {packet_bytes: 80}
  - {<<: *alike, name: late-now-and-then, traffic: {kind: late-now-and-then}}
  - {<<: *alike, name: coarse-timer, traffic: {kind: coarse-timer}}
  - {<<: *alike, name: on-a-grid, traffic: {kind: on-a-grid}}
  - {<<: *alike, name: twins, traffic: {kind: twins}}
  - {<<: *alike, name: spurts, traffic: {kind: spurts}}
  - {<<: *alike, name: trains, traffic: {kind: trains}}
  - {<<: *alike, name: two-answers, traffic: {kind: two-answers}}
