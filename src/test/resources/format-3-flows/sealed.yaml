name: sealed
triggers: [{ type: webhook, concurrency: queue }]
schemas: { properties: { variables: { type: object, properties: { token: { type: string, is_secret: true } } } } }
steps:
  - { id: gate, component: /builtin/gate, input: { prompt: Go on? } }
output: [{ $step: gate }, { $input: $ }]
