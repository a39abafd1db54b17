description: More deadlines than the cell can keep, beside sensors and uploads that have none.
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
  - count: 150
    traffic: {kind: bernoulli, rate: 0.0025}
    declare_traffic: false
    priority: [1, 1, 1, 1, 1, 1, 1, 1, 1, 2]
    max_delay_ms: 15
    fifo: &queue {packet_bytes: 80, request_period_slots: 40, declare: true}
  - count: 16
    traffic: {kind: periodic, period_slots: 100}
    declare_traffic: false
    fifo: *queue
  - count: 2
    traffic: {kind: upload}
    fifo: {packet_bytes: 1400}
