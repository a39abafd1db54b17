description: Six sleep loops in OCUDU's usual TDD cell of 20 MHz. A forecast starts from this cell.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 5
  grant_bytes: 4130
stack:
  slot_bytes: 4130  # 35 PRBs, beside the PUCCH's 16.
  prb_bytes: 118
  header_bytes: 6
  keeps_last_bsr: true
  recovery: {}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - count: 6
    traffic: {kind: sleep-loop}
    fifo: {packet_bytes: 80, buffer_bytes: 500000, request_period_slots: 40, declare: true}
