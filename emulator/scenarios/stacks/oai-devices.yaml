description: Six sleep loops in OpenAirInterface's usual TDD cell of 40 MHz. A forecast starts from this cell.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 4
  numerology: 1
  tdd: DDDDDDDSUU
  harq_transmissions: 4
  grant_bytes: 10176
stack:
  slot_bytes: 10176  # 106 PRBs, at the highest MCS.
  prb_bytes: 96
  # The answer to an SR is five PRBs of the special slot. At a low MCS that has room for little but a
  # BSR, so a packet takes two grants. One added grant replaces both.
  least_prbs: 5
  request_grant_bytes: 480
  lowers_quiet_mcs: true  # That of a UE with three grants or fewer in 100 ms, down to 0.
  header_bytes: 6
  idle_grant_slots: 200
  idle_from_frame: true
  periodic_bsr_slots: 10
  special_slot_share: 0.22  # It carries a PUSCH of a few symbols.
  preparation_slots: 2
  request_lag_slots: 10  # Its UE lets the first SR occasion pass, and then repeats its SR.
  carries_over: true  # What does not fit into the special slot is granted in the next.
  recovery: {poll_retransmit_ms: 45, reassembly_ms: 15, reordering_ms: 100}
timing: {k2: 6, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - count: 6
    traffic: {kind: sleep-loop}
    fifo: {packet_bytes: 80, buffer_bytes: 500000, request_period_slots: 10, declare: true}
