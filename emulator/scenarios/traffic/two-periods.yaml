description: 16 UEs that each have two periodic sources.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 1500
stack: {}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - count: 16
    traffic: {kind: periodic, period_slots: 100}
    declare_traffic: false
    priority: [1, 2, 3]
    fifo: {packet_bytes: 60}
    also: [{traffic: {kind: periodic, period_slots: 274}, packet_bytes: 200}]
