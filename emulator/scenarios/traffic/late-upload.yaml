description: Two uploads that share 1,500 bytes a slot. The second starts 10 s after the first.
slots: 40000
warm_up_slots: 22000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 1500
stack: {slot_bytes: 1500}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - count: 1
    traffic: {kind: upload}
    fifo: {packet_bytes: 1400}
  - count: 1
    traffic: {kind: upload, from_slot: 20000}
    fifo: {packet_bytes: 1400}
