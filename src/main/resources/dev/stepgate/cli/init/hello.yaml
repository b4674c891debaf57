name: hello
description: Greets someone, through the project's worker
strict: true
schemas:
  properties:
    input:
      type: object
      required: [name]
      properties:
        name: { type: string }
steps:
  - id: greet
    component: /worker/greet
    input: { name: { $input: name } }
output: { $step: greet }

test:
  cases:
    - name: greets by name
      input: { name: Ada }
      output: { outcome: success, result: { greeting: "Hello, Ada!" } }
