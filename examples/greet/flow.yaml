name: greet
description: Builds the messages for a chat model that is to greet someone
strict: true
schemas:
  type: object
  properties:
    variables:
      type: object
      properties:
        style: { type: string, default: Greet this person warmly. }
steps:
  - id: prompt
    component: /builtin/create_messages
    input:
      system_instructions: { $variable: style }
      user_prompt: { $input: name }
output: { $step: prompt, path: messages }

test:
  cases:
    - name: the default style
      input: { name: Ada }
      output:
        outcome: success
        result:
          - { role: system, content: Greet this person warmly. }
          - { role: user, content: Ada }
