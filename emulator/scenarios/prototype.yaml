description: The paper's traffic on a simple fading channel, with an uplink in every slot.
slots: 100000
cell:
  grants_per_slot: 2
channel:
  kind: margin
  min_db: -2
  max_db: 10
  slope_per_db: 1.2
  srs_error_db: 0
ues:
  - count: 10
    traffic: {kind: bernoulli, rate: 0.05}
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    delivery_delay_slots: 1
  - count: 10
    traffic: {kind: bernoulli, rate: 0.2}
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    delivery_delay_slots: 1
  - count: 10
    traffic: {kind: bernoulli, rate: 0.5}
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    delivery_delay_slots: 1
  - count: 10
    traffic: {kind: bernoulli, rate: 1}
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    delivery_delay_slots: 1
