description: Ten UEs with fixed reliabilities and lossy destinations. A good one to copy.
slots: 100000
cell:
  grants_per_slot: 2
channel:
  kind: fixed
  reliability: [0.95, 0.9, 0.8, 0.7, 0.5]
ues:
  - count: 10
    traffic: {kind: uniform, min_slots: 4, max_slots: 8}
    priority: [1, 2, 3, 4, 5, 2, 4, 6, 8, 10]
    delivery_reliability: 0.8
    delivery_delay_slots: 5
