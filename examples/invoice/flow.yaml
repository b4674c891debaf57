name: invoice
description: Prices each line in a subflow, checks it, and adds the lines up
strict: true
flows:
  price-line:
    output:
      what: { $input: what }
      total: { $expr: "input.quantity * input.price" }
steps:
  - id: lines
    flow: price-line
    forEach: { over: input.lines, maxConcurrency: 4, maxItems: 50 }
    input: { $item: $ }
    contract: { check: "output.total >= 0" }
  - id: sum
    component: /builtin/aggregate
    input: { items: { $step: lines }, key: total, strategy: reduce, initial: 0, expr: acc + item }
output: { $template: "{{ size(steps.lines) }} lines, {{ steps.sum }} in all" }

test:
  cases:
    - name: two lines
      input: { lines: [{ what: tea, quantity: 2, price: 3 }, { what: cake, quantity: 1, price: 4.5 }] }
      output: { outcome: success, result: "2 lines, 10.5 in all" }
    - name: a negative line breaks the contract
      input: { lines: [{ what: tea, quantity: -2, price: 3 }] }
      output: { outcome: failed, error: { code: -32111 } }
