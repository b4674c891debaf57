groups:
  - name: stepgate
    rules:
      - alert: StepgateDown
        expr: 'up{job="stepgate"} < 1'
        for: 2m
        labels: { severity: page }
        annotations: { summary: Stepgate does not answer its scrapes, runbook: "docs/runbook.md#stepgatedown" }
      - alert: StepgateNoWorkers
        expr: 'sum by (instance, plugin) (stepgate_instances{state=~"ready|ejected"}) < 1'
        for: 2m
        labels: { severity: page }
        annotations: { summary: A pool has no usable worker, runbook: "docs/runbook.md#stepgatenoworkers" }
      - alert: StepgateCallsLost
        expr: 'sum by (plugin) (rate(stepgate_calls_total{outcome="transport"}[5m])) / sum by (plugin) (rate(stepgate_calls_total[5m])) > 0.05'
        for: 5m
        labels: { severity: page }
        annotations: { summary: Over 5% of attempts get no usable answer, runbook: "docs/runbook.md#stepgatecallslost" }
      - alert: StepgateShedding
        expr: 'sum by (plugin) (rate(stepgate_calls_total{outcome="shed"}[5m])) > 0.1'
        for: 5m
        labels: { severity: page }
        annotations: { summary: Calls are refused for load, runbook: "docs/runbook.md#stepgateshedding" }
      - alert: StepgateStoreSlow
        expr: 'histogram_quantile(0.99, sum by (instance, le) (rate(stepgate_store_commit_seconds_bucket[5m]))) > 1'
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: Commits take over a second, runbook: "docs/runbook.md#stepgatestoreslow" }
      - alert: StepgateRecoveryFailed
        expr: 'sum(increase(stepgate_runs_total{status="recoveryFailed"}[15m])) > 0'
        for: 1m
        labels: { severity: ticket }
        annotations: { summary: Runs were given up in recovery, runbook: "docs/runbook.md#stepgaterecoveryfailed" }
      - alert: StepgateEventLoopLag
        expr: 'max by (instance) (stepgate_event_loop_lag_seconds) > 0.5'
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: An event loop runs late, runbook: "docs/runbook.md#stepgateeventlooplag" }
      - alert: StepgateAbsent
        expr: 'absent(up{job="stepgate"})'
        for: 5m
        labels: { severity: page }
        annotations: { summary: Prometheus knows of no replica, runbook: "docs/runbook.md#stepgateabsent" }
      - alert: StepgateStoreUnavailable
        expr: 'min by (instance, part) (stepgate_store_available) < 1'
        for: 1m
        labels: { severity: page }
        annotations: { summary: The store cannot be written, runbook: "docs/runbook.md#stepgatestoreunavailable" }
      - alert: StepgateStoreReadOnly
        expr: 'sum by (instance, part) (increase(stepgate_store_refusals_total{reason="readOnly"}[2m])) > 0'
        for: 3m
        labels: { severity: page }
        annotations: { summary: The store is read-only, runbook: "docs/runbook.md#stepgatestorereadonly" }
      - alert: StepgateDiskFull
        expr: 'sum by (instance, part) (increase(stepgate_store_refusals_total{reason="full"}[15m])) > 0'
        for: 1m
        labels: { severity: page }
        annotations: { summary: The store's disk is full, runbook: "docs/runbook.md#stepgatediskfull" }
      - alert: StepgateMemoryPoolExhausted
        expr: 'sum by (instance, pool) (rate(stepgate_memory_pool_refusals_total[5m]) + min_over_time(stepgate_memory_pool_waiting[5m])) > 0'
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "Work waits for memory, or is refused", runbook: "docs/runbook.md#stepgatememorypoolexhausted" }
      - alert: StepgateSigningKeysUnreachable
        expr: 'min by (instance) (stepgate_signing_keys_reachable) < 1'
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: The issuer's signing keys cannot be fetched, runbook: "docs/runbook.md#stepgatesigningkeysunreachable" }
      - alert: StepgateWorkersBusy
        expr: 'sum by (plugin) (rate(stepgate_worker_busy_total[5m])) > 0.1'
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: Workers keep answering that they are busy, runbook: "docs/runbook.md#stepgateworkersbusy" }
      - alert: StepgateFiringsSkipped
        expr: 'sum by (flow, trigger, reason) (increase(stepgate_trigger_skipped_total{reason!="running"}[15m])) > 0'
        for: 1m
        labels: { severity: ticket }
        annotations: { summary: A trigger has lost firings, runbook: "docs/runbook.md#stepgatefiringsskipped" }
