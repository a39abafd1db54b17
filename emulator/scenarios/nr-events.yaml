description: 40 standard UEs whose packets come at random, in a 30 kHz TDD cell.
slots: 100000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDSU
  grant_bytes: 240
timing:
  k2: 4
  feedback_delay_slots: 4
channel:
  kind: margin
  min_db: 2
  max_db: 14
  antennas: 1
ues:
  - count: 40
    traffic: {kind: bernoulli, rate: 0.01}
    declare_traffic: false
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    fifo: {packet_bytes: 60, request_period_slots: 40}
