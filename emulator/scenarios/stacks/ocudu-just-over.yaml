description: 8 sensors whose packets are a little larger than a block.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 500
stack: {}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - count: 8
    traffic: {kind: periodic, period_slots: 100}
    declare_traffic: false
    fifo: {packet_bytes: 520, request_period_slots: 40}
