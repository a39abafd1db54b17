description: 16 periodic sensors that also acknowledge a download, beside one upload.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 4000  # One upload may have the whole slot.
stack: {prb_bytes: 118}  # Packets often come while a grant is on its way, so its spare room matters.
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - &alike
    count: 4
    traffic: {kind: periodic, period_slots: 40}
    declare_traffic: false
    priority: [1, 2, 3]
    fifo: {packet_bytes: 300, request_period_slots: 40}
    also: [{traffic: {kind: bernoulli, rate: 0.01667}, packet_bytes: 60}]
    min_update_bytes: 100
  - <<: *alike
    traffic: {kind: periodic, period_slots: 100}
    priority: [2, 3, 1]
  - <<: *alike
    traffic: {kind: periodic, period_slots: 128}
    priority: [3, 1, 2]
  - <<: *alike
    traffic: {kind: periodic, period_slots: 200}
  - count: 1
    traffic: {kind: upload}
    fifo: {packet_bytes: 1400}
