description: A clock, a sleep loop and an upload in OpenAirInterface with a core, where the clock is heard to ask when it has not.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 4
  numerology: 1
  tdd: DDDDDDDSUU
  harq_transmissions: 4
  grant_bytes: 10176
stack:
  slot_bytes: 10176
  prb_bytes: 96
  least_prbs: 5
  request_grant_bytes: 480
  lowers_quiet_mcs: true
  header_bytes: 7
  idle_grant_slots: 200
  idle_from_frame: true
  periodic_bsr_slots: 10
  special_slot_share: 0.22
  preparation_slots: 2
  request_lag_slots: 10
  carries_over: true
  recovery: {poll_retransmit_ms: 45, reassembly_ms: 15, reordering_ms: 100}
timing: {k2: 6, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 1}
ues:
  - name: plc
    max_delay_ms: 15
    traffic: {kind: periodic, period_slots: 66.667, jitter_slots: 1}
    declare_traffic: false
    # With several UEs, the stack may hear SRs from one that has no data, which can double its grants.
    fifo: {packet_bytes: 108, request_period_slots: 20, declare: true, false_requests: 0.15}
  - name: sensor
    max_delay_ms: 15
    traffic: {kind: sleep-loop}
    fifo: {packet_bytes: 108, request_period_slots: 20, declare: true}
  - name: camera
    traffic: {kind: upload}
    fifo: {packet_bytes: 1400, buffer_bytes: 500000, request_period_slots: 20}
