name: approval
description: Pays a small refund at once, and asks a person about a large one
strict: true
steps:
  - id: ask
    component: /builtin/gate
    input:
      prompt: { $template: "Refund {{ input.amount }} to {{ input.customer }}?" }
      choices: [approve, reject]
      timeout: 2d
      default: reject
  - id: decision
    component: /builtin/value
    input: { $if: { $expr: "input.amount > 100" }, then: { $step: ask }, else: approve }
  - id: pay
    component: /builtin/log
    input: { message: { $template: "paying {{ input.amount }} to {{ input.customer }}" } }
  - id: paid
    component: /builtin/value
    after: [pay]
    input: { paid: { $input: amount } }
output:
  $switch: { $step: decision }
  cases:
    approve: { $step: paid }
    reject: { paid: 0 }

test:
  cases:
    - name: a small refund needs nobody
      input: { customer: Ada, amount: 20 }
      output: { outcome: success, result: { paid: 20 } }
    - name: a large one that nobody answers is rejected
      input: { customer: Ada, amount: 500 }
      output: { outcome: success, result: { paid: 0 } }
