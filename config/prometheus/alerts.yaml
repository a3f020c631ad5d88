# Alert rules for Prometheus. They expect the scrape jobs to be called ownband and ownband-ledger.
groups:
  - name: ownband
    rules:
      - alert: OwnbandDown
        expr: up{job=~"ownband|ownband-ledger"} == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.job }} on {{ $labels.instance }} does not answer"}
      - alert: OwnbandNotShaping
        expr: ownband_shaping == 0 unless ownband_watching == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Traffic passes unshaped; `ownband status` says why"}
      - alert: OwnbandTrafficGoesAround
        expr: ownband_coverage_gap == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Traffic goes around Ownband ({{ $labels.cause }}: {{ $labels.subject }}); `ownband doctor` has the fix"}
      - alert: OwnbandLineFault
        expr: ownband_finding{cause!="wasted_line"} == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Ownband has found a fault of the line ({{ $labels.cause }}); `ownband status` has the fix"}
      - alert: OwnbandReloadFailed
        expr: increase(ownband_reloads_total{result="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The config is wrong, and the old one is still in force"}
      - alert: OwnbandProxyOverloaded
        expr: sum without (reason) (rate(ownband_bypasses_total{reason=~"full|stalled"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "New connections go around the proxy; see max_connections, socket_memory and the CPU"}
      - alert: OwnbandCannotStore
        expr: increase(ownband_strains_total{cause=~"storage|damaged_file"}[90m]) > 0
        labels: {severity: warning}
        annotations: {summary: "A file in the state folder is damaged or cannot be written; the log names it"}
      - alert: OwnbandCannotBuy
        expr: ownband_agent_up == 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The gateway cannot use its ledger; `ownband credits` says why"}
  - name: ownband-ledger
    rules:
      - alert: OwnbandLedgerDatabaseDown
        expr: ownband_ledger_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The ledger's database does not answer, so no home can buy"}
      - alert: OwnbandLedgerCannotWrite
        expr: ownband_ledger_writable == 0 unless ownband_ledger_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The ledger cannot write, so no home can buy; its /healthz says why"}
      - alert: OwnbandLedgerPruningFails
        expr: ownband_ledger_pruning_failing == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "The ledger cannot prune, so its database grows; its log says why"}
      - alert: OwnbandLedgerSlotsOverdue
        expr: ownband_ledger_closing_lag_seconds > 30
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A slot has started and is not settled"}
      - alert: OwnbandLedgerFailingRequests
        expr: >-
          sum without (status) (rate(ownband_ledger_responses_total{status=~"5.."}[5m]))
          > 0.05 * sum without (status) (rate(ownband_ledger_responses_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Over 5% of the ledger's requests fail"}
