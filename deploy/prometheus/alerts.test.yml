rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - name: a UE alerts with its name and cause while it stays late in a cell that is alive
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_ue_late{cell="a", ue="1", name="plc-7", cause="source_silent"}', values: 1x12}
      - {series: 'aoi_xapp_ue_late{cell="a", ue="2", cause="radio"}', values: 1x12}
      - {series: 'aoi_xapp_ue_over_target_ratio{cell="a", ue="2"}', values: 0.2x12}
      - {series: 'aoi_xapp_ue_late{cell="a", ue="3", name="rarely", cause="radio"}', values: 1x12}
      - {series: 'aoi_xapp_ue_over_target_ratio{cell="a", ue="3"}', values: 0.002x12}
      - {series: 'aoi_xapp_ue_late{cell="a", ue="5", name="lenient", cause="radio"}', values: 1x12}
      - {series: 'aoi_xapp_ue_over_target_ratio{cell="a", ue="5"}', values: 0.02x12}
      - {series: 'aoi_xapp_ue_target_max_miss_ratio{cell="a", ue="5"}', values: 0.05x12}
      - {series: 'aoi_xapp_ue_late{cell="a", ue="6", name="unsure", cause="radio"}', values: 1x12}
      - {series: 'aoi_xapp_ue_over_target_ratio{cell="a", ue="6"}', values: 0.08x12}
      - {series: 'aoi_xapp_ue_over_target_least_ratio{cell="a", ue="6"}', values: 0.001x12}
      - {series: 'aoi_xapp_ue_late{cell="a", ue="4", name="once", cause="cell_full"}', values: _x10 1 1 stale}
      - {series: 'aoi_xapp_ue_late{cell="b", ue="1", name="frozen", cause="radio"}', values: 1x12}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="a"}', values: 0x12}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="b"}', values: 0+10x12}
    alert_rule_test:
      - {eval_time: 20s, alertname: LateUe}
      - eval_time: 110s
        alertname: LateUe
        exp_alerts:
          - exp_labels: {severity: warning, cell: a, ue: "1", name: plc-7, cause: source_silent}
            exp_annotations:
              summary: "plc-7 (UE 1 in cell a) is late: source_silent"
              page_url: "/#device=plc-7"
              runbook_url: docs/how-to/troubleshoot.md#lateue
          - exp_labels: {severity: warning, cell: a, ue: "2", cause: radio}
            exp_annotations:
              summary: "A UE (UE 2 in cell a) is late: radio"
              page_url: "/#cell=a&ue=2"
              runbook_url: docs/how-to/troubleshoot.md#lateue

  - name: one severe incident alerts at once, and once, however many replicas know
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_severe_incident_peak_seconds{cell="a", ue="1", name="robot", cause="radio", instance="x"}', values: _x3 0.161 0.161 stale}
      - {series: 'aoi_xapp_severe_incident_peak_seconds{cell="a", ue="1", name="robot", cause="radio", instance="y"}', values: _x3 0.161 0.161 stale}
    alert_rule_test:
      - {eval_time: 20s, alertname: SevereIncident}
      - eval_time: 30s
        alertname: SevereIncident
        exp_alerts:
          - exp_labels: {severity: warning, cell: a, ue: "1", name: robot, cause: radio}
            exp_annotations:
              summary: "robot (UE 1 in cell a) reached 161ms: radio"
              page_url: "/#device=robot"
              runbook_url: docs/how-to/troubleshoot.md#severeincident
      - {eval_time: 60s, alertname: SevereIncident}

  - name: a deadline alerts once, with the reason if it is unreachable
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_ue_deadline_unreachable{cell="a", ue="1", reason="load"}', values: 1x12}
      - {series: 'aoi_xapp_ue_deadline_missed{cell="a", ue="1"}', values: 1x12}
      - {series: 'aoi_xapp_ue_deadline_unreachable{cell="a", ue="2", reason="load"}', values: 0x12}
      - {series: 'aoi_xapp_ue_deadline_missed{cell="a", ue="2"}', values: 1x12}
      - {series: 'aoi_xapp_ue_deadline_missed{cell="a", ue="3"}', values: 0x12}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="a"}', values: 0x12}
    alert_rule_test:
      - eval_time: 90s
        alertname: DeadlineNotKept
        exp_alerts:
          - exp_labels: {severity: warning, cell: a, ue: "1", reason: load}
            exp_annotations:
              summary: "The deadline of UE 1 in cell a is unreachable: load"
              page_url: "/#cell=a&ue=1"
              runbook_url: docs/how-to/troubleshoot.md#deadlinenotkept
          - exp_labels: {severity: warning, cell: a, ue: "2"}
            exp_annotations:
              summary: The deadline of UE 2 in cell a is missed
              page_url: "/#cell=a&ue=2"
              runbook_url: docs/how-to/troubleshoot.md#deadlinenotkept

  - name: a missing device alerts once, however many replicas know, and not in a handover or a stopped cell
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_device_missing_aoi_seconds{cell="a", name="crane", instance="x"}', values: 0+10x12}
      - {series: 'aoi_xapp_device_missing_aoi_seconds{cell="a", name="crane", instance="y"}', values: 0+10x12}
      - {series: 'aoi_xapp_device_missing_limit_seconds{cell="a", name="crane", instance="x"}', values: 5x12}
      - {series: 'aoi_xapp_device_missing_aoi_seconds{cell="a", name="idle-meter", instance="x"}', values: 0+10x12}
      - {series: 'aoi_xapp_device_missing_limit_seconds{cell="a", name="idle-meter", instance="x"}', values: 900x12}
      - {series: 'aoi_xapp_device_missing_aoi_seconds{cell="a", name="agv", instance="x"}', values: _x5 1 stale}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="a", instance="x"}', values: 0x12}
      - {series: 'aoi_xapp_device_missing_aoi_seconds{cell="gone", name="p", instance="x"}', values: 1+10x12}
      - {series: 'aoi_xapp_device_missing_aoi_seconds{cell="gone", name="q", instance="x"}', values: 1+10x12}
    alert_rule_test:
      - eval_time: 1m
        alertname: SilentCell
        exp_alerts:
          - exp_labels: {severity: critical, cell: gone}
            exp_annotations:
              summary: Cell gone has stopped sending indications
              page_url: "/#cell=gone"
              runbook_url: docs/how-to/troubleshoot.md#silentcell
      - eval_time: 1m
        alertname: MissingDevice
        exp_alerts:
          - exp_labels: {severity: warning, cause: missing, cell: a, name: crane}
            exp_annotations:
              summary: crane is missing from cell a
              page_url: "/#device=crane"
              runbook_url: docs/how-to/troubleshoot.md#missingdevice

  - name: a UE is stale only if nothing is normal for it, its cell is alive, and it is no upload
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_ue_aoi_seconds{cell="a", ue="1"}', values: 300+10x12}
      - {series: 'aoi_xapp_ue_aoi_seconds{cell="a", ue="2"}', values: 400x12}
      - {series: 'aoi_xapp_ue_aoi_seconds{cell="a", ue="3"}', values: 400x12}
      - {series: 'aoi_xapp_ue_aoi_seconds{cell="b", ue="1"}', values: 400x12}
      - {series: 'aoi_xapp_ue_lateness_ratio{cell="a", ue="1"}', values: 0x12}
      - {series: 'aoi_xapp_ue_lateness_ratio{cell="a", ue="2"}', values: 0.3x12}
      - {series: 'aoi_xapp_ue_bulk{cell="a", ue="1"}', values: 0x12}
      - {series: 'aoi_xapp_ue_bulk{cell="a", ue="3"}', values: 1x12}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="a"}', values: 0x12}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="b"}', values: 0+10x12}
    alert_rule_test:
      - {eval_time: 20s, alertname: StaleUe}
      - eval_time: 110s
        alertname: StaleUe
        exp_alerts:
          - exp_labels: {severity: warning, cell: a, ue: "1"}
            exp_annotations:
              summary: UE 1 in cell a has had no update for over 5 min
              page_url: "/#cell=a&ue=1"
              runbook_url: docs/how-to/troubleshoot.md#staleue

  - name: a gNB that misses 27% of its slots alerts, and one that misses 1% does not
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_cell_due_slots_total{cell="a"}', values: 0+1000x30}
      - {series: 'aoi_xapp_cell_missed_slots_total{cell="a"}', values: 0+270x30}
      - {series: 'aoi_xapp_cell_due_slots_total{cell="b"}', values: 0+1000x30}
      - {series: 'aoi_xapp_cell_missed_slots_total{cell="b"}', values: 0+10x30}
    alert_rule_test:
      - eval_time: 4m
        alertname: DecisionsMissed
        exp_alerts:
          - exp_labels: {severity: warning, cell: a}
            exp_annotations:
              summary: Cell a has no decision in time in over 5% of its slots
              page_url: "/#cell=a"
              runbook_url: docs/how-to/troubleshoot.md#decisionsmissed

  - name: a cell is silent before and after it expires, but not when it has moved
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_cell_silence_seconds{cell="gone", instance="x"}', values: 0+10x30 stale}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="moved", instance="x"}', values: 0+10x30 stale}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="moved", instance="y"}', values: 0x90}
    alert_rule_test:
      - {eval_time: 20s, alertname: SilentCell}
      - eval_time: 1m
        alertname: SilentCell
        exp_alerts: &gone
          - exp_labels: {severity: critical, cell: gone}
            exp_annotations:
              summary: Cell gone has stopped sending indications
              page_url: "/#cell=gone"
              runbook_url: docs/how-to/troubleshoot.md#silentcell
      - {eval_time: 15m, alertname: SilentCell, exp_alerts: *gone}

  - name: a gNB is miswired while its warning lasts and it is still talking
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_cell_warning{cell="a", reason="OUTCOMES_MISSING"}', values: 1x12}
      - {series: 'aoi_xapp_cell_warning{cell="a", reason="QUEUES_IGNORED"}', values: 1 stale}
      - {series: 'aoi_xapp_cell_warning{cell="b", reason="OUTCOMES_MISSING"}', values: 1x12}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="a"}', values: 0x12}
      - {series: 'aoi_xapp_cell_silence_seconds{cell="b"}', values: 0+10x12}
    alert_rule_test:
      - eval_time: 1m
        alertname: MiswiredGnb
        exp_alerts:
          - exp_labels: {severity: warning, cell: a, reason: OUTCOMES_MISSING}
            exp_annotations:
              summary: "Cell a has OUTCOMES_MISSING; `aoi-xapp status` says what to change"
              page_url: "/#cell=a"
              runbook_url: docs/how-to/troubleshoot.md#miswiredgnb

  - name: decisions are slow where 5% take over 1 ms, and not where 0.5% do
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_decision_seconds_bucket{instance="slow", le="0.001"}', values: 0+950x30}
      - {series: 'aoi_xapp_decision_seconds_bucket{instance="slow", le="0.0025"}', values: 0+1000x30}
      - {series: 'aoi_xapp_decision_seconds_bucket{instance="slow", le="+Inf"}', values: 0+1000x30}
      - {series: 'aoi_xapp_decision_seconds_bucket{instance="fast", le="0.001"}', values: 0+995x30}
      - {series: 'aoi_xapp_decision_seconds_bucket{instance="fast", le="0.0025"}', values: 0+1000x30}
      - {series: 'aoi_xapp_decision_seconds_bucket{instance="fast", le="+Inf"}', values: 0+1000x30}
    alert_rule_test:
      - eval_time: 4m
        alertname: SlowDecisions
        exp_alerts:
          - exp_labels: {severity: warning, instance: slow}
            exp_annotations:
              summary: Over 1% of the decisions on slow take longer than 1 ms
              runbook_url: docs/how-to/troubleshoot.md#slowdecisions

  - name: the store and the service are down
    interval: 10s
    input_series:
      - {series: 'aoi_xapp_store_up{instance="x"}', values: 1 1 0x10}
      - {series: 'up{job="aoi-xapp", instance="y"}', values: 1 1 0x10}
    alert_rule_test:
      - {eval_time: 40s, alertname: StoreDown}
      - {eval_time: 40s, alertname: ServiceDown}
      - eval_time: 100s
        alertname: StoreDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: x}
            exp_annotations:
              summary: x cannot save settings; scheduling goes on
              runbook_url: docs/how-to/troubleshoot.md#storedown
      - eval_time: 100s
        alertname: ServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, job: aoi-xapp, instance: "y"}
            exp_annotations:
              summary: y does not answer scrapes
              runbook_url: docs/how-to/troubleshoot.md#servicedown

  - name: in a RIC, only our pods are down, and one is not registered
    interval: 10s
    input_series:
      - {series: 'up{job="pods", app="ricxapp-aoi-xapp", instance="never"}', values: 0x40}
      - {series: 'up{job="pods", app="ricxapp-other", instance="theirs"}', values: 0x40}
      - {series: 'up{job="pods", instance="renamed"}', values: 1 0x40}
      - {series: 'aoi_xapp_store_up{job="pods", instance="renamed"}', values: 1 stale}
      - {series: 'aoi_xapp_registered{instance="x"}', values: 0x40}
      - {series: 'aoi_xapp_registered{instance="y"}', values: 0 1x40}
    alert_rule_test:
      - eval_time: 6m
        alertname: ServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, job: pods, app: ricxapp-aoi-xapp, instance: never}
            exp_annotations:
              summary: never does not answer scrapes
              runbook_url: docs/how-to/troubleshoot.md#servicedown
          - exp_labels: {severity: critical, job: pods, instance: renamed}
            exp_annotations:
              summary: renamed does not answer scrapes
              runbook_url: docs/how-to/troubleshoot.md#servicedown
      - eval_time: 6m
        alertname: NotRegistered
        exp_alerts:
          - exp_labels: {severity: warning, instance: x}
            exp_annotations:
              summary: x is not registered with the RIC; scheduling goes on
              runbook_url: docs/how-to/troubleshoot.md#notregistered

  - name: a core alerts only once it has been away for a while
    interval: 1m
    input_series:
      - {series: 'aoi_xapp_core_up{instance="x"}', values: 0x3}
      - {series: 'aoi_xapp_core_up{instance="y"}', values: 0 1 1 0}
    alert_rule_test:
      - eval_time: 3m
        alertname: CoreDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: x}
            exp_annotations:
              summary: x cannot ask the core who new UEs are; the others keep their names
              runbook_url: docs/how-to/troubleshoot.md#coredown

  - name: policies alert only once the mediator has been out of reach for a while
    interval: 1m
    input_series:
      - {series: 'aoi_xapp_a1_in_step{instance="x"}', values: 0x7}
      - {series: 'aoi_xapp_a1_in_step{instance="y"}', values: 0 0 1x5}
      - {series: 'aoi_xapp_a1_in_step{instance="z"}', values: 0x7}
      - {series: 'aoi_xapp_a1_unconfirmed_policies{instance="z"}', values: 2x7}
      - {series: 'aoi_xapp_config_in_force{instance="x"}', values: 1 0x6}
    alert_rule_test:
      - eval_time: 6m
        alertname: PoliciesUnconfirmed
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The A1 mediator has not confirmed 2 of the policies; they stay in force
              runbook_url: docs/how-to/troubleshoot.md#policiesunconfirmed
      - eval_time: 6m
        alertname: ConfigNotInForce
        exp_alerts:
          - exp_labels: {severity: warning, instance: x}
            exp_annotations:
              summary: x could not take all of its new configuration, and runs on the old
              runbook_url: docs/how-to/troubleshoot.md#confignotinforce
      - {eval_time: 1m, alertname: PoliciesOutOfStep}
      - eval_time: 6m
        alertname: PoliciesOutOfStep
        exp_alerts:
          - exp_labels: {severity: warning, instance: x}
            exp_annotations:
              summary: x cannot ask the A1 mediator for its policies; the saved ones stay in force
              runbook_url: docs/how-to/troubleshoot.md#policiesoutofstep
