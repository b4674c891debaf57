package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import org.jspecify.annotations.Nullable;

/**
 * Something that starts a flow of the flows folder.
 *
 * @param input builds the run's input, and can read {@code event}
 */
public record Trigger(Trigger.Cause cause, Expression input, Trigger.Concurrency concurrency) {
  /** What fires the trigger. */
  public sealed interface Cause {}

  public record Cron(Schedule schedule) implements Cause {}

  public record File(String glob) implements Cause {}

  /** Without a signature, callers need a token as for any run. */
  public record Webhook(@Nullable Signature signature) implements Cause {}

  /** {@code secret} names a variable; the key itself is never in a flow. */
  public record Signature(String secret, String header) {}

  /** What happens when the trigger fires while its previous run is still open. */
  public enum Concurrency {
    SKIP,
    QUEUE,
    ALLOW
  }

  public String type() {
    return cause instanceof Cron ? "cron" : cause instanceof File ? "file" : "webhook";
  }

  /** A key that is unique among the flow's triggers, and survives edits to the rest of the flow. */
  public String identity() {
    if (cause instanceof Cron cron) {
      return "cron " + cron.schedule().text() + " " + cron.schedule().zone();
    }
    return cause instanceof File file ? "file " + file.glob() : "webhook";
  }
}
