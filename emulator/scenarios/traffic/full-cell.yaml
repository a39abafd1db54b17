description: One grant a slot for 6 robots that must stay within 45 ms, and 20 busier UEs of a higher priority.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 1
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 1500
stack: {}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - name: robot
    count: 6
    traffic: {kind: periodic, period_slots: 60}
    declare_traffic: false
    max_age_ms: 45
    fifo: {packet_bytes: 60, request_period_slots: 20}
  - count: 20
    traffic: {kind: bernoulli, rate: 0.04}
    declare_traffic: false
    priority: 3
    fifo: {packet_bytes: 60, request_period_slots: 20}
