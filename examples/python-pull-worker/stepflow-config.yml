plugins:
  python:
    type: grpc
    queueName: python
    command: ${PYTHON:-python3}
    args: [shout.py]
routes:
  /python: [{ plugin: python }]
