# A flow as an MCP tool: ./stepgate serve --flows examples/agent --mcp refund
name: refund
description: Refunds an order, once the person at the keyboard has confirmed it
strict: true
metadata:
  mcp: { gates: [confirm], askMissing: true }
schemas:
  properties:
    input:
      type: object
      required: [order, amount]
      properties:
        order: { type: string, description: The order's number }
        amount: { type: number, exclusiveMinimum: 0 }
steps:
  - id: confirm
    component: /builtin/gate
    input:
      prompt: { $template: "Refund {{ input.amount }} on order {{ input.order }}?" }
      choices: [refund, keep]
      timeout: 1d
      default: keep
output:
  order: { $input: order }
  refunded: { $if: { $expr: "steps.confirm == 'refund'" }, then: { $input: amount }, else: 0 }

test:
  cases:
    - name: nothing is refunded if nobody answers
      input: { order: A-17, amount: 30 }
      output: { outcome: success, result: { order: A-17, refunded: 0 } }
