package dev.stepgate.store.sql;

import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.Commit;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/** Keeps up what {@link RunSearch} finds runs by: tags, gates, answers and successors. */
final class RunIndexes {
  private RunIndexes() {}

  static String tagOf(RunStatus status) {
    return "=" + status.wireName();
  }

  static boolean isTagged(RunStatus status) {
    return status.hasEnded() && status != RunStatus.COMPLETED;
  }

  /** Safe to repeat. For most commits it sends no statement. */
  static Future<?> write(Database.Transaction transaction, List<Commit> commits) {
    List<Object[]> tags = new ArrayList<>();
    List<Object[]> successors = new ArrayList<>();
    List<Object[]> opened = new ArrayList<>();
    List<Object[]> closed = new ArrayList<>();
    List<Object[]> abandoned = new ArrayList<>();
    List<Object[]> answers = new ArrayList<>();
    for (Commit commit : commits) {
      UUID root = commit.rootRunId();
      if (commit.opens() && !commit.rows().get(0).details().labels().isEmpty()) {
        commit
            .rows()
            .get(0)
            .details()
            .labels()
            .pairs()
            .forEach(label -> tags.add(Row.of(label, root, root)));
      }
      for (RunRow run : commit.rows()) {
        if (run.reason() != null) {
          // A run that is ended without its journal cannot name its gates.
          abandoned.add(Row.of(run.runId()));
        }
        if (isTagged(run.status())) {
          tags.add(Row.of(tagOf(run.status()), run.runId(), root));
        }
        if (run.details().resumedFrom() != null) {
          successors.add(Row.of(run.details().resumedFrom(), run.runId()));
        }
      }
      for (JournalEntry gate : commit.gates().opened()) {
        opened.add(Row.of(gate.runId(), gate.sequence(), root, gate.content().encode()));
      }
      for (GateChanges.Closed gate : commit.gates().closed()) {
        closed.add(Row.of(gate.runId(), gate.sequence()));
      }
      for (GateChanges.Answer answer : commit.gates().answers()) {
        answers.add(
            Row.of(
                root,
                answer.sequence(),
                answer.runId(),
                answer.at(),
                Row.utf8(answer.content().toString())));
      }
    }
    return transaction
        .batch("INSERT INTO stepgate_run_tags VALUES ($1, $2, $3) ON CONFLICT DO NOTHING", tags)
        .compose(
            done ->
                transaction.batch(
                    "UPDATE stepgate_runs SET resumed_by = $2 WHERE id = $1 AND (resumed_by IS NULL OR resumed_by < $2)",
                    successors))
        .compose(
            done ->
                transaction.batch(
                    "INSERT INTO stepgate_gates VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
                    opened))
        .compose(
            done ->
                transaction.batch(
                    "DELETE FROM stepgate_gates WHERE run = $1 AND sequence = $2", closed))
        .compose(
            done ->
                transaction.batch(
                    "INSERT INTO stepgate_answers VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
                    answers))
        .compose(done -> transaction.batch("DELETE FROM stepgate_gates WHERE run = $1", abandoned));
  }
}
