description: Three cells, with 20 devices that hand over every 5 s, 20 that stay, and 6 that go idle.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 4000
  srs: none
stack: {recovery: {}}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3, wrap: true}
channel: {kind: fixed, reliability: 0.92}
site: {cells: 3}
ues:
  - &clock
    name: plc
    count: 10
    traffic: {kind: periodic, period_slots: 83}
    declare_traffic: false
    fifo: {packet_bytes: 80, declare: true}
  - &loop {<<: *clock, name: sensor, traffic: {kind: sleep-loop}}
  - {<<: *clock, name: agv, handover_seconds: 5}
  - {<<: *loop, name: scanner, handover_seconds: 5}
  # Each time that these come back, they get an NGAP ID and an RNTI that another has had.
  - {<<: *clock, name: handheld, count: 6, traffic: {kind: bernoulli, rate: 0.0003}, idle_after_ms: 500}
