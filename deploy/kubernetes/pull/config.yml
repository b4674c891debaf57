server:
  host: 0.0.0.0
  admin: { port: 9090 }
  # Workers have no token, so only this pod may reach their port.
  workers: { host: 127.0.0.1, port: 7841 }
auth:
  tokens:
    - { name: default, token: "${STEPGATE_TOKEN}", scopes: [call, run] }
plugins:
  builtin: { type: builtin }
  workers: { type: grpc, queueName: python }
routes:
  /builtin: [{ plugin: builtin }]
  /: [{ plugin: workers }]
storageConfig: { type: postgresql, databaseUrl: "${DATABASE_URL}" }
