name: archive-order
description: Stores each line of an order as a blob, in a subflow of its own
strict: true
steps:
  - id: lines
    component: /builtin/map
    input:
      items: { $input: lines }
      workflow:
        $literal:
          steps:
            - id: store
              component: /builtin/put_blob
              input: { data: { $input: $ }, blob_type: data }
          output: { $step: store, path: blob_id }
output:
  order: { $input: id }
  stored: { $step: lines, path: successful }

test:
  cases:
    - name: two lines
      input: { id: 7, lines: [tea, milk] }
      output: { outcome: success, result: { order: 7, stored: 2 } }
