# For `promtool test rules`: all is well for ten minutes, and then everything fails.
rule_files: [../../config/prometheus/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="ownband", instance="a"}', values: 1x9 0x50}
      - {series: 'ownband_shaping', values: 1x9 0x50}
      - {series: 'ownband_watching', values: 0x60}
      - {series: 'ownband_finding{cause="slow_line"}', values: 0x9 1x50}
      - {series: 'ownband_coverage_gap{cause="interface", subject="br-guest"}', values: 0x9 1x50}
      - {series: 'ownband_reloads_total{result="failed"}', values: 0x39 1x20}
      - {series: 'ownband_bypasses_total{reason="full"}', values: 0x9 1+1x50}
      - {series: 'ownband_strains_total{cause="storage"}', values: 0x9 1x50}
      - {series: 'ownband_agent_up', values: 1x9 0x50}
      - {series: 'ownband_ledger_database_up', values: 1x9 0x50}
      # A database that is down raises its own alert, and not a second one for being unwritable.
      - {series: 'ownband_ledger_writable', values: 1x9 0x50}
      - {series: 'ownband_ledger_database_up{instance="full"}', values: 1x60}
      - {series: 'ownband_ledger_writable{instance="full"}', values: 1x9 0x50}
      - {series: 'ownband_ledger_pruning_failing', values: 0x9 1x50}
      - {series: 'ownband_ledger_closing_lag_seconds', values: 0x9 60+60x50}
      - {series: 'ownband_ledger_responses_total{status="503"}', values: 0x9 1+1x50}
      - {series: 'ownband_ledger_responses_total{status="200"}', values: 0+9x60}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - {expr: 'count(ALERTS{alertstate="firing"})', eval_time: 45m, exp_samples: [{labels: '{}', value: 13}]}
  # Neither watching nor a limit that wastes the line is a fault. A gateway too old to watch still raises its alert.
  - interval: 1m
    input_series:
      - {series: 'ownband_shaping{instance="watching"}', values: 0x20}
      - {series: 'ownband_watching{instance="watching"}', values: 1x20}
      - {series: 'ownband_finding{instance="watching", cause="bufferbloat"}', values: 1x20}
      - {series: 'ownband_finding{instance="shaping", cause="wasted_line"}', values: 1x20}
      - {series: 'ownband_shaping{instance="old"}', values: 0x20}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="OwnbandLineFault", instance="watching"}', value: 1}
          - {labels: '{alertname="OwnbandNotShaping", instance="old"}', value: 1}
