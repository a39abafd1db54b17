# Each runbook_url is a path in the source tree, and each page_url one on the service's HTTP port. Put
# your own addresses before them.
groups:
  - name: aoi-xapp
    rules:
      # HARQ takes any UE over a tight target now and then. A silent cell's estimates are frozen.
      - alert: LateUe
        expr: |
          (
            aoi_xapp_ue_late unless ignoring (name, cause)
            (aoi_xapp_ue_over_target_least_ratio or aoi_xapp_ue_over_target_ratio)
              < (aoi_xapp_ue_target_max_miss_ratio or 0 * aoi_xapp_ue_over_target_ratio + 0.01)
          )
          and ignoring (ue, name, cause) aoi_xapp_cell_silence_seconds < 10
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name `A UE` }} (UE {{ $labels.ue }} in cell {{ $labels.cell }}) is late: {{ $labels.cause }}"
          page_url: "/#{{ if $labels.name }}device={{ urlquery $labels.name }}{{ else }}cell={{ urlquery $labels.cell }}&ue={{ $labels.ue }}{{ end }}"
          runbook_url: docs/how-to/troubleshoot.md#lateue

      # One is enough. Replicas that share a store all report it.
      - alert: SevereIncident
        expr: max by (cell, ue, name, cause) (aoi_xapp_severe_incident_peak_seconds)
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name `A UE` }} (UE {{ $labels.ue }} in cell {{ $labels.cell }}) reached {{ $value | humanizeDuration }}: {{ $labels.cause }}"
          page_url: "/#{{ if $labels.name }}device={{ urlquery $labels.name }}{{ else }}cell={{ urlquery $labels.cell }}&ue={{ $labels.ue }}{{ end }}"
          runbook_url: docs/how-to/troubleshoot.md#severeincident

      - alert: DeadlineNotKept
        expr: |
          (aoi_xapp_ue_deadline_unreachable == 1 or ignoring (reason) aoi_xapp_ue_deadline_missed == 1)
          and ignoring (ue, reason) aoi_xapp_cell_silence_seconds < 10
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The deadline of UE {{ $labels.ue }} in cell {{ $labels.cell }} is {{ with $labels.reason }}unreachable: {{ . }}{{ else }}missed{{ end }}"
          page_url: "/#cell={{ urlquery $labels.cell }}&ue={{ $labels.ue }}"
          runbook_url: docs/how-to/troubleshoot.md#deadlinenotkept

      # Replicas that share a store all report it. A cell that has stopped has one alert of its own.
      # A device that sends seldom is idle between its updates, and so has left its cell.
      - alert: MissingDevice
        expr: |
          max by (cell, name) (
            aoi_xapp_device_missing_aoi_seconds
            unless aoi_xapp_device_missing_aoi_seconds <= aoi_xapp_device_missing_limit_seconds
          )
          and on (cell) aoi_xapp_cell_silence_seconds < 10
        for: 30s
        labels: {severity: warning, cause: missing}
        annotations:
          summary: "{{ $labels.name }} is missing from cell {{ $labels.cell }}"
          page_url: "/#device={{ urlquery $labels.name }}"
          runbook_url: docs/how-to/troubleshoot.md#missingdevice

      # For a UE that has sent too little for anything to be normal for it. Set the threshold from
      # your slowest source's period.
      - alert: StaleUe
        expr: |
          (
            aoi_xapp_ue_aoi_seconds > 300
            unless aoi_xapp_ue_lateness_ratio > 0
            unless aoi_xapp_ue_bulk == 1
          ) and ignoring (ue) aoi_xapp_cell_silence_seconds < 10
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "UE {{ $labels.ue }} in cell {{ $labels.cell }} has had no update for over 5 min"
          page_url: "/#cell={{ urlquery $labels.cell }}&ue={{ $labels.ue }}"
          runbook_url: docs/how-to/troubleshoot.md#staleue

      - alert: DecisionsMissed
        expr: rate(aoi_xapp_cell_missed_slots_total[2m]) / rate(aoi_xapp_cell_due_slots_total[2m]) > 0.05
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Cell {{ $labels.cell }} has no decision in time in over 5% of its slots"
          page_url: "/#cell={{ urlquery $labels.cell }}"
          runbook_url: docs/how-to/troubleshoot.md#decisionsmissed

      # A cell that has just moved is silent on its old replica. One that expired has no series left,
      # but for those of its missing devices.
      - alert: SilentCell
        expr: |
          min by (cell) (aoi_xapp_cell_silence_seconds) > 10
          or (
            group by (cell) (last_over_time(aoi_xapp_cell_silence_seconds[1h]) or aoi_xapp_device_missing_aoi_seconds)
            unless group by (cell) (aoi_xapp_cell_silence_seconds)
          )
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Cell {{ $labels.cell }} has stopped sending indications"
          page_url: "/#cell={{ urlquery $labels.cell }}"
          runbook_url: docs/how-to/troubleshoot.md#silentcell

      - alert: MiswiredGnb
        expr: aoi_xapp_cell_warning and ignoring (reason) aoi_xapp_cell_silence_seconds < 10
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Cell {{ $labels.cell }} has {{ $labels.reason }}; `aoi-xapp status` says what to change"
          page_url: "/#cell={{ urlquery $labels.cell }}"
          runbook_url: docs/how-to/troubleshoot.md#miswiredgnb

      - alert: SlowDecisions
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(aoi_xapp_decision_seconds_bucket[2m]))) > 0.001
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the decisions on {{ $labels.instance }} take longer than 1 ms"
          runbook_url: docs/how-to/troubleshoot.md#slowdecisions

      - alert: StoreDown
        expr: aoi_xapp_store_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot save settings; scheduling goes on"
          runbook_url: docs/how-to/troubleshoot.md#storedown

      - alert: CoreDown
        expr: aoi_xapp_core_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot ask the core who new UEs are; the others keep their names"
          runbook_url: docs/how-to/troubleshoot.md#coredown

      - alert: NotRegistered
        expr: aoi_xapp_registered == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not registered with the RIC; scheduling goes on"
          runbook_url: docs/how-to/troubleshoot.md#notregistered

      - alert: PoliciesOutOfStep
        expr: aoi_xapp_a1_in_step == 0 unless aoi_xapp_a1_unconfirmed_policies > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot ask the A1 mediator for its policies; the saved ones stay in force"
          runbook_url: docs/how-to/troubleshoot.md#policiesoutofstep

      # Replicas that share a store all report the same.
      - alert: PoliciesUnconfirmed
        expr: max(aoi_xapp_a1_unconfirmed_policies) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The A1 mediator has not confirmed {{ $value }} of the policies; they stay in force"
          runbook_url: docs/how-to/troubleshoot.md#policiesunconfirmed

      - alert: ConfigNotInForce
        expr: aoi_xapp_config_in_force == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not take all of its new configuration, and runs on the old"
          runbook_url: docs/how-to/troubleshoot.md#confignotinforce

      # A RIC scrapes all pods under one job, so a target is also known by its pod or its metrics.
      - alert: ServiceDown
        expr: |
          (
            up{job="aoi-xapp"}
            or up{app=~".+-aoi-xapp"}
            or up{app_kubernetes_io_name="aoi-xapp"}
            or (up and on (job, instance) last_over_time(aoi_xapp_store_up[1d]))
          ) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"
          runbook_url: docs/how-to/troubleshoot.md#servicedown
