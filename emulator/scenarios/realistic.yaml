description: A 30 kHz TDD cell with a real MAC's delays, HARQ, standard UEs and churn.
slots: 100000
cell:
  grants_per_slot: 4
  numerology: 1
  tdd: DDDSU
  harq_transmissions: 4
timing:
  k2: 4
  feedback_delay_slots: 4
  wrap: true
channel:
  kind: uma
  radius_m: 750
  mcs: 7
  grant_bandwidth_mhz: 18.72 # 52 resource blocks: four grants fill most of an 80 MHz carrier
churn:
  mean_attached_seconds: 20
  mean_detached_seconds: 2
ues:
  - &standard_ues
    count: 10
    traffic: {kind: periodic, period_slots: 200} # 100 ms
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    delivery_reliability: 0.99
    delivery_delay_slots: 4
    padding: true
  - <<: *standard_ues
    traffic: {kind: periodic, period_slots: 40, jitter_slots: 1, drift_ppm: 50} # 20 ms
  - <<: *standard_ues
    traffic: {kind: uniform, min_slots: 16, max_slots: 24}
  - <<: *standard_ues
    traffic: {kind: bernoulli, rate: 0.02}
    declare_traffic: false
