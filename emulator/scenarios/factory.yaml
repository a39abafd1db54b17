description: >-
  A factory's cell at OCUDU's defaults: sensors, controllers, polled devices, meters, cameras and uploads, with
  stray packets, acknowledgements, and modems that misreport.
slots: 40000
warm_up_slots: 20000
cell:
  grants_per_slot: 8
  numerology: 1
  tdd: DDDDDDSUUU
  harq_transmissions: 4
  grant_bytes: 4000  # One upload may have the whole slot.
stack: {}
timing: {k2: 4, lead_slots: 2, feedback_delay_slots: 3}
channel: {kind: fixed, reliability: 0.92}
ues:
  - &robots
    name: robot
    count: 6
    traffic: {kind: periodic, period_slots: 40, jitter_slots: 1, drift_ppm: 40}
    declare_traffic: false
    priority: 3
    fifo: {packet_bytes: 80}
  - <<: *robots
    name: sensor
    traffic: {kind: periodic, period_slots: 128, jitter_slots: 4}
    priority: 1
    also: [{traffic: {kind: bernoulli, rate: 0.00333}, packet_bytes: 5}]
    min_update_bytes: 40
  - <<: *robots
    name: vehicle
    count: 4
    traffic: {kind: periodic, period_slots: 200, drift_ppm: -30}
    priority: 2
    fifo: {packet_bytes: 300}
    also: [{traffic: {kind: bernoulli, rate: 0.01667}, packet_bytes: 60}]
    min_update_bytes: 100
  - <<: *robots
    name: controller
    count: 4
    traffic: {kind: periodic, period_slots: 100}
    priority: 2
    fifo: {packet_bytes: 60}
    also: [{traffic: {kind: periodic, period_slots: 274}, packet_bytes: 200}]
  - name: drive
    count: 4
    traffic: {kind: answers, min_slots: 100, max_slots: 300, delay_slots: [10, 13, 17, 20], jitter_slots: 1}
    priority: 2
    fifo: {packet_bytes: 90}
  - name: display
    count: 2
    traffic: {kind: bernoulli, rate: 0.005}
    declare_traffic: false
    fifo: {packet_bytes: 80}
    also: [{traffic: {kind: answers, min_slots: 40, max_slots: 400, skip: 1, request_bytes: 900}}]
  - <<: *robots
    name: meter
    count: 2
    traffic: {kind: periodic, period_slots: 6000}
    priority: 0.05
  - <<: *robots
    name: camera
    count: 1
    traffic: {kind: periodic, period_slots: 133.33, burst_packets: 2}
    priority: 1
    fifo: {packet_bytes: 500, largest_packet_bytes: 1400}
  - <<: *robots
    name: counts-own-block
    count: 2
    traffic: {kind: periodic, period_slots: 100}
    priority: 1
    fifo: {packet_bytes: 80, counts_own_block: true}
  - <<: *robots
    name: never-says-0
    count: 1
    traffic: {kind: periodic, period_slots: 100}
    priority: 1
    fifo: {packet_bytes: 80, least_report_bytes: 10}
  - name: upload
    traffic: {kind: upload}
    fifo: {packet_bytes: 1400}
  - name: late-upload
    traffic: {kind: upload, from_slot: 4000}
    fifo: {packet_bytes: 1400}
