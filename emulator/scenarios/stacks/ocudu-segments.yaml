description: 20 sensors whose packets take about seven blocks, each smaller than the gNB declares.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 240
  least_grant_bytes: 160
stack: {}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - count: 20
    traffic: {kind: periodic, period_slots: 200}
    declare_traffic: false
    fifo: {packet_bytes: 1400, request_period_slots: 40}
