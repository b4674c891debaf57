name: report
description: Runs on weekday mornings, for each new file in inbox, and when its webhook is called
strict: true
triggers:
  - type: cron
    schedule: "0 9 * * MON-FRI"
    timezone: Europe/Berlin
    input: { about: { $expr: event.time } }
  - type: file
    glob: "inbox/*.csv"
    concurrency: queue
    input: { about: { $expr: event.path } }
  - type: webhook
hooks:
  - on: [runFailed]
    component: /builtin/log
    input: { level: error, message: { $template: "no report: {{ event.error.message }}" } }
output: { $template: "A report about {{ input.about }}" }

test:
  cases:
    - name: by hand
      input: { about: tea }
      output: { outcome: success, result: A report about tea }
