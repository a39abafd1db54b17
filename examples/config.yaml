# aoi-xapp serve --config examples/config.yaml
# What a gNB sends wins over this file, and overrides made over HTTP win over both.
state: memory
defaults:
  policy: mw-auto
  ue:
    delivery_reliability: 0.99
cells:
  factory-1:
    policy: mw-enf
    grants_per_slot: 4
    ues:
      - ue_id: 0x4601
        priority: 10
        period_slots: 20
      - ue_id: 0x4602
        packet_rate: 1e-3
        queue: fifo
        request_period_slots: 40
      - name: crane-3
        max_age_ms: 60
        period_ms: 20
        priority: 4
    ues_csv: ues.csv
  # Unlike other settings, a mode here can hold a gNB back: it may ask to assist, and is only watched.
  oai-pci-0:
    mode: watch
devices:
  forklift-1:
    priority: 8
  agv-*:
    max_delay_ms: 15
    max_miss_share: 0.001
