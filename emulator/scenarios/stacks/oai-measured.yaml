description: >-
  Sensors and random sources in a cell like a real OpenAirInterface gNB with the plug-in. Its special slot carries
  a small PUSCH, its answer to a request has room for little but a BSR, and its UEs ask late.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 4
  numerology: 1
  tdd: DDDDDDDSUU
  harq_transmissions: 4
  grant_bytes: 1500
stack:
  slot_bytes: 6000
  request_grant_bytes: 20
  idle_grant_slots: 200
  periodic_bsr_slots: 10
  special_slot_share: 0.2
  preparation_slots: 2
  request_lag_slots: 8
  carries_over: true
timing: {k2: 6, lead_slots: 2, feedback_delay_slots: 4}
channel: {kind: fixed, reliability: 0.92}
ues:
  - &alike
    count: 4
    traffic: {kind: periodic, period_slots: 40}
    declare_traffic: false
    fifo: {packet_bytes: 112, request_period_slots: 10, declare: true}
  - <<: *alike
    traffic: {kind: periodic, period_slots: 66.667}
  - <<: *alike
    traffic: {kind: bernoulli, rate: 0.01}
