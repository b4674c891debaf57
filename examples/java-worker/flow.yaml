name: shout
description: Calls a component of a Java worker
strict: true
steps:
  - { id: shout, component: /java/shout, input: { text: { $input: $ } } }
output: { $step: shout, path: text }

test:
  cases:
    - { name: hello from Java, input: hello, output: { outcome: success, result: HELLO } }
