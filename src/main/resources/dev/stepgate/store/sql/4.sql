-- Format 4 adds what runs are found by. A released migration is never edited.

-- labels, first_error and swallowed are JSON. search_text has the flow's name and the labels in
-- lower case. It is null for a run without labels whose name SQL can put in lower case by itself.
ALTER TABLE stepgate_runs ADD COLUMN caller bytea;
ALTER TABLE stepgate_runs ADD COLUMN team bytea;
ALTER TABLE stepgate_runs ADD COLUMN labels bytea;
ALTER TABLE stepgate_runs ADD COLUMN search_text text;
ALTER TABLE stepgate_runs ADD COLUMN first_error bytea;
ALTER TABLE stepgate_runs ADD COLUMN swallowed bytea;
ALTER TABLE stepgate_runs ADD COLUMN resumed_from bytea;
ALTER TABLE stepgate_runs ADD COLUMN resumed_by bytea;
CREATE INDEX stepgate_runs_by_team ON stepgate_runs (team, id) WHERE team IS NOT NULL;

-- A tag is 'KEY=VALUE' for a label, or '=STATUS' for a run that ended without completing.
-- Unlike an index on stepgate_runs, it costs nothing for a run that has neither.
CREATE TABLE stepgate_run_tags (
  tag text NOT NULL,
  run bytea NOT NULL,
  root bytea NOT NULL,
  PRIMARY KEY (tag, run)
);
CREATE INDEX stepgate_run_tags_by_root ON stepgate_run_tags (root);
INSERT INTO stepgate_run_tags
  SELECT '=' || status, id, root FROM stepgate_runs
  WHERE completed_at IS NOT NULL AND status <> 'completed';

-- The open gates. sequence is that of the gate's event. An older run adds its own when it is recovered.
CREATE TABLE stepgate_gates (
  run bytea NOT NULL,
  sequence bigint NOT NULL,
  root bytea NOT NULL,
  content bytea NOT NULL,
  PRIMARY KEY (run, sequence)
);
CREATE INDEX stepgate_gates_by_root ON stepgate_gates (root, sequence);

-- The answers to gates, for the list of the latest. content is JSON, and is never encrypted.
CREATE TABLE IF NOT EXISTS stepgate_answers (
  root bytea NOT NULL,
  sequence bigint NOT NULL,
  run bytea NOT NULL,
  answered_at bigint NOT NULL,
  content bytea NOT NULL,
  PRIMARY KEY (root, sequence),
  UNIQUE (answered_at, root, sequence)
);
