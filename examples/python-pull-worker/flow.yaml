name: shout
description: Calls a component of a Python worker that pulls its tasks
strict: true
steps:
  - { id: shout, component: /python/shout, input: { text: { $input: $ } } }
output: { $step: shout, path: text }

test:
  cases:
    - { name: hello from Python, input: hello, output: { outcome: success, result: HELLO } }
