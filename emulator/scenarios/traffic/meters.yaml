description: 8 meters that report every 3 s, scored from their 30th packet on.
slots: 360000
warm_up_slots: 180000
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
  - count: 8
    traffic: {kind: periodic, period_slots: 6000}
    declare_traffic: false
    fifo: {packet_bytes: 80}
