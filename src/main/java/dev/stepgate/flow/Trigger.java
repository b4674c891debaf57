package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.glob.Glob;
import java.time.Duration;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Something that starts a flow of the flows folder.
 *
 * @param input builds the run's input, and can read {@code event}
 * @param labels can read {@code event} too
 */
public record Trigger(
    Trigger.Cause cause,
    Expression input,
    Trigger.Concurrency concurrency,
    Map<String, Expression> labels) {
  /** What fires the trigger. */
  public sealed interface Cause {}

  public record Cron(Schedule schedule) implements Cause {}

  public record File(Glob glob) implements Cause {}

  /** Without a signature, callers need a token as for any run. */
  public record Webhook(@Nullable Signature signature) implements Cause {}

  /**
   * How a webhook's callers sign.
   *
   * @param secret names a variable; the key itself is never in a flow
   * @param tolerance how far a signed time may be from ours, in a scheme that has one
   */
  public record Signature(String secret, Scheme scheme, String header, Duration tolerance) {}

  /** What a signature covers, and how it is written. */
  public enum Scheme {
    BODY("X-Hub-Signature-256"),
    STRIPE("Stripe-Signature"),
    SLACK("X-Slack-Signature"),
    /** The Standard Webhooks specification. */
    STANDARD("webhook-signature");

    private final String usualHeader;

    Scheme(String usualHeader) {
      this.usualHeader = usualHeader;
    }

    public String usualHeader() {
      return usualHeader;
    }
  }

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
    return cause instanceof File file ? "file " + file.glob().text() : "webhook";
  }

  /** The {@link #type} of the trigger that has, or had, this {@link #identity}. */
  public static String typeOf(String identity) {
    return identity.split(" ", 2)[0];
  }
}
