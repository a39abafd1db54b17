description: The 40-UE cell of arXiv:2605.13012, with the unpublished parts filled in.
slots: 100000
cell:
  grants_per_slot: 2
  numerology: 0
  tdd: DU
channel:
  kind: uma
  radius_m: 750
  mcs: 7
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
