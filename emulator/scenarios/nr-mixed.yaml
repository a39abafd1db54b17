description: 20 standard UEs beside 20 of the paper's, with HARQ and packets larger than a grant.
slots: 100000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDSU
  grant_bytes: 240
  harq_transmissions: 4
timing:
  k2: 4
  feedback_delay_slots: 4
channel:
  kind: margin
  min_db: 2
  max_db: 14
  antennas: 1
ues:
  - &alike
    count: 10
    traffic: {kind: bernoulli, rate: 0.01}
    declare_traffic: false
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    fifo: {packet_bytes: 60, request_period_slots: 40}
  - <<: *alike
    traffic: {kind: periodic, period_slots: 200, jitter_slots: 1, drift_ppm: 20}
    fifo: {packet_bytes: 600, request_period_slots: 40}
  - <<: *alike
    traffic: {kind: bernoulli, rate: 0.05}
    fifo: null
  - <<: *alike
    traffic: {kind: periodic, period_slots: 100}
    declare_traffic: true
    fifo: null
