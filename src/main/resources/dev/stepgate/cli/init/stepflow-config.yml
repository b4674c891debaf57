plugins:
  builtin: { type: builtin }
  worker:
    type: stepflow
    command: @COMMAND@
    args: @ARGUMENTS@
    env: { PATH: $PATH }  # A launched worker gets no other variables.
routes:
  "/builtin/{component}": [{ plugin: builtin }]
  "/worker/{component}": [{ plugin: worker }]
storageConfig: { type: sqlite, databaseUrl: "sqlite:stepgate.db" }
