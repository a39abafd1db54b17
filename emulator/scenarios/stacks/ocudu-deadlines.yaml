description: Six sleep loops with a deadline of 15 ms, in OCUDU's usual cell with a fading channel.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 5
  grant_bytes: 4130
  srs: none
stack:
  slot_bytes: 4130  # 35 PRBs, beside the PUCCH's 16.
  prb_bytes: 118
  header_bytes: 6
  keeps_last_bsr: true
  recovery: {}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
# At this MCS, 8% of first tries fail. The gNB does not see a fade coming.
channel: {kind: margin, min_db: 4.0, max_db: 4.0, antennas: 4, mcs: 16}
ues:
  - count: 6
    traffic: {kind: sleep-loop}
    declare_traffic: false
    max_delay_ms: 15
    fifo: {packet_bytes: 80, buffer_bytes: 500000, request_period_slots: 40, declare: true}
