description: 16 devices that answer downlink requests, which come at irregular times.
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
    traffic:
      kind: answers
      min_slots: 100
      max_slots: 300
      delay_slots: [10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
    priority: [1, 2, 3]
    fifo: {packet_bytes: 90}
