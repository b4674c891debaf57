name: triage
description: Pages someone for an urgent ticket, and files any other
strict: true
steps:
  - id: classify
    component: /desk/classify
    input: { $input: text }
    onError: { action: useDefault, defaultValue: { urgent: true } }
  - id: page
    component: /desk/page
  - id: file
    component: /desk/file
output:
  $if: { $step: classify, path: urgent }
  then: { $step: page }
  else: { $step: file }

test:
  cases:
    - name: an outage is paged
      input: { text: The site is down }
      output: { outcome: success, result: paged }
    - name: a typo is filed
      input: { text: There is a typo }
      output: { outcome: success, result: filed }
    - name: what cannot be classified is paged
      input: { text: "???" }
      output: { outcome: success, result: paged }
