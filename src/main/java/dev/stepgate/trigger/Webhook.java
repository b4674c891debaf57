package dev.stepgate.trigger;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.flow.Trigger;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The webhook of one flow. */
public final class Webhook {
  private final ArmedTrigger armed;
  private final @Nullable SignatureCheck signature;

  Webhook(ArmedTrigger armed, @Nullable SignatureCheck signature) {
    this.armed = armed;
    this.signature = signature;
  }

  /** Whether callers sign, in place of bringing a token. */
  public boolean isSigned() {
    return signature != null;
  }

  /** Why a call's signature is refused; null if it is good, or if none is needed. */
  public @Nullable String refusal(byte[] body, UnaryOperator<@Nullable String> headers) {
    return signature == null ? null : signature.refusal(body, headers);
  }

  /** What Slack wants to get back before it sends any event; null for every other call. */
  public @Nullable Json challengeIn(Json body) {
    return has(Trigger.Scheme.SLACK) && Json.of("url_verification").equals(body.get("type"))
        ? body.get("challenge")
        : null;
  }

  /**
   * Fires the webhook. A delivery whose headers repeat an earlier one's key gets that one's run.
   */
  public Future<WebhookResult> fire(
      UnaryOperator<@Nullable String> headers, Json event, Trace trace) {
    String occurrence =
        Stream.of(
                "idempotency-key",
                has(Trigger.Scheme.STANDARD) ? "webhook-id" : "x-github-delivery")
            .map(headers)
            .filter(key -> key != null && !key.isBlank())
            .findFirst()
            .map(key -> ContentId.of(key.getBytes(UTF_8)))
            .orElseGet(() -> RunIds.random().toString());
    return armed.fire(occurrence, event, trace);
  }

  @Nullable String problem() {
    return signature == null ? null : signature.problem();
  }

  private boolean has(Trigger.Scheme scheme) {
    return signature != null && signature.settings().scheme() == scheme;
  }
}
