# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="stepgate",instance="a"}', values: 1 1 0x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateDown, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateDown
        exp_alerts:
          - exp_labels: { job: stepgate, instance: a, severity: page }
            exp_annotations: { summary: Stepgate does not answer its scrapes, runbook: "docs/runbook.md#stepgatedown" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_instances{instance="a",plugin="p",state="ready"}', values: 2 2 0x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateNoWorkers, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateNoWorkers
        exp_alerts:
          - exp_labels: { instance: a, plugin: p, severity: page }
            exp_annotations: { summary: A pool has no usable worker, runbook: "docs/runbook.md#stepgatenoworkers" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_calls_total{plugin="p",outcome="transport"}', values: 0 0 0+60x20 }
      - { series: 'stepgate_calls_total{plugin="p",outcome="ok"}', values: 0+60x22 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateCallsLost, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateCallsLost
        exp_alerts:
          - exp_labels: { plugin: p, severity: page }
            exp_annotations: { summary: Over 5% of attempts get no usable answer, runbook: "docs/runbook.md#stepgatecallslost" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_calls_total{plugin="p",outcome="shed"}', values: 0 0 0+60x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateShedding, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateShedding
        exp_alerts:
          - exp_labels: { plugin: p, severity: page }
            exp_annotations: { summary: Calls are refused for load, runbook: "docs/runbook.md#stepgateshedding" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_store_commit_seconds_bucket{instance="a",le="1.0"}', values: 0x22 }
      - { series: 'stepgate_store_commit_seconds_bucket{instance="a",le="2.5"}', values: 0 0 0+60x20 }
      - { series: 'stepgate_store_commit_seconds_bucket{instance="a",le="+Inf"}', values: 0 0 0+60x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateStoreSlow, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateStoreSlow
        exp_alerts:
          - exp_labels: { instance: a, severity: ticket }
            exp_annotations: { summary: Commits take over a second, runbook: "docs/runbook.md#stepgatestoreslow" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_runs_total{status="recoveryFailed"}', values: 0 0 0 1x19 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateRecoveryFailed, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateRecoveryFailed
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations: { summary: Runs were given up in recovery, runbook: "docs/runbook.md#stepgaterecoveryfailed" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_event_loop_lag_seconds{instance="a"}', values: 0 0 2x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateEventLoopLag, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateEventLoopLag
        exp_alerts:
          - exp_labels: { instance: a, severity: ticket }
            exp_annotations: { summary: An event loop runs late, runbook: "docs/runbook.md#stepgateeventlooplag" }
  - interval: 1m
    input_series:
      - { series: 'up{job="stepgate",instance="a"}', values: 1 1 stale }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateAbsent, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateAbsent
        exp_alerts:
          - exp_labels: { job: stepgate, severity: page }
            exp_annotations: { summary: Prometheus knows of no replica, runbook: "docs/runbook.md#stepgateabsent" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_store_available{instance="a",part="database"}', values: 1 1 0x20 }
      - { series: 'stepgate_store_available{instance="a",part="blobFolder"}', values: 1x22 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateStoreUnavailable, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateStoreUnavailable
        exp_alerts:
          - exp_labels: { instance: a, part: database, severity: page }
            exp_annotations: { summary: The store cannot be written, runbook: "docs/runbook.md#stepgatestoreunavailable" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_store_refusals_total{instance="a",part="database",reason="readOnly"}', values: 0 0 0+60x20 }
      - { series: 'stepgate_store_refusals_total{instance="failed-over",part="database",reason="readOnly"}', values: 0x12 9x9 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateStoreReadOnly, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateStoreReadOnly
        exp_alerts:
          - exp_labels: { instance: a, part: database, severity: page }
            exp_annotations: { summary: The store is read-only, runbook: "docs/runbook.md#stepgatestorereadonly" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_store_refusals_total{instance="a",part="database",reason="full"}', values: 0 0 0+60x20 }
      - { series: 'stepgate_store_refusals_total{instance="b",part="database",reason="unreachable"}', values: 0 0 0+60x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateDiskFull, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateDiskFull
        exp_alerts:
          - exp_labels: { instance: a, part: database, severity: page }
            exp_annotations: { summary: The store's disk is full, runbook: "docs/runbook.md#stepgatediskfull" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_memory_pool_refusals_total{instance="a",pool="runs"}', values: 0 0 0+60x20 }
      - { series: 'stepgate_memory_pool_waiting{instance="a",pool="runs"}', values: 0x22 }
      - { series: 'stepgate_memory_pool_refusals_total{instance="b",pool="runs"}', values: 0x22 }
      - { series: 'stepgate_memory_pool_waiting{instance="b",pool="runs"}', values: 3x22 }
      - { series: 'stepgate_memory_pool_refusals_total{instance="bursty",pool="runs"}', values: 0x22 }
      - { series: 'stepgate_memory_pool_waiting{instance="bursty",pool="runs"}', values: 9 9 0 9 9 0 9 9 0 9 9 0 9 9 0 9 9 0 9 9 0 9 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateMemoryPoolExhausted, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateMemoryPoolExhausted
        exp_alerts:
          - exp_labels: { instance: a, pool: runs, severity: ticket }
            exp_annotations: { summary: "Work waits for memory, or is refused", runbook: "docs/runbook.md#stepgatememorypoolexhausted" }
          - exp_labels: { instance: b, pool: runs, severity: ticket }
            exp_annotations: { summary: "Work waits for memory, or is refused", runbook: "docs/runbook.md#stepgatememorypoolexhausted" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_signing_keys_reachable{instance="a"}', values: 1 1 0x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateSigningKeysUnreachable, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateSigningKeysUnreachable
        exp_alerts:
          - exp_labels: { instance: a, severity: ticket }
            exp_annotations: { summary: The issuer's signing keys cannot be fetched, runbook: "docs/runbook.md#stepgatesigningkeysunreachable" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_worker_busy_total{plugin="p"}', values: 0 0 0+60x20 }
      - { series: 'stepgate_worker_busy_total{plugin="seldom"}', values: 0+1x22 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateWorkersBusy, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateWorkersBusy
        exp_alerts:
          - exp_labels: { plugin: p, severity: ticket }
            exp_annotations: { summary: Workers keep answering that they are busy, runbook: "docs/runbook.md#stepgateworkersbusy" }
  - interval: 1m
    input_series:
      - { series: 'stepgate_trigger_skipped_total{flow="f",trigger="cron",reason="missed"}', values: 0 0 0 1x19 }
      - { series: 'stepgate_trigger_skipped_total{flow="f",trigger="cron",reason="running"}', values: 0 0 0+60x20 }
    alert_rule_test:
      - { eval_time: 1m, alertname: StepgateFiringsSkipped, exp_alerts: [] }
      - eval_time: 15m
        alertname: StepgateFiringsSkipped
        exp_alerts:
          - exp_labels: { flow: f, trigger: cron, reason: missed, severity: ticket }
            exp_annotations: { summary: A trigger has lost firings, runbook: "docs/runbook.md#stepgatefiringsskipped" }
