name: refund
description: Decides about a refund
strict: true
steps:
  - id: ask
    component: /builtin/gate
    input:
      prompt: { $template: "Refund {{ input.amount }} to {{ input.customer }}?" }
      choices: [approve, reject]
      default: reject
output: { $if: { $expr: "input.amount > 100" }, then: { $step: ask }, else: approve }

test:
  cases:
    - { name: a small refund, input: { customer: Ada, amount: 20 }, output: { outcome: success, result: approve } }
    - { name: nobody answers, input: { customer: Ada, amount: 500 }, output: { outcome: success, result: reject } }
