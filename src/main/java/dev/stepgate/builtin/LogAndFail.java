package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Call;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;
import org.slf4j.spi.LoggingEventBuilder;

/** {@code log} and {@code fail}. */
final class LogAndFail {
  private static final Logger LOG = LoggerFactory.getLogger(LogAndFail.class);
  private static final int MAX_LINE_BYTES = 64 << 10;

  private LogAndFail() {}

  static Future<Outcome> log(Fields input, Call call) {
    Json written = input.required("message");
    String level = requireNonNullElse(input.optionalString("level"), "info");
    if (!List.of("debug", "info", "warn", "error").contains(level)) {
      throw new JsonException("`level` must be debug, info, warn or error");
    } else if (written.size() > MAX_LINE_BYTES) {
      throw new RpcException(
          ErrorCodes.LIMIT, "logBytes", "`message` can have at most " + MAX_LINE_BYTES + " bytes");
    }
    String message = Evaluator.text(written);
    LoggingEventBuilder line =
        LOG.atLevel(Level.valueOf(level.toUpperCase(Locale.ROOT)))
            .addKeyValue("trace_id", call.trace().traceId());
    if (call.origin() instanceof Origin.Step step) {
      line.addKeyValue("run_id", step.runId())
          .addKeyValue("step_id", step.stepId())
          .log("{}", message);
      return Future.succeededFuture(new Outcome.Note(level, message));
    }
    line.log("{}", message);
    return Future.succeededFuture(Outcome.success(Json.NULL));
  }

  static Future<Outcome> fail(Fields input, Call call) {
    long code =
        input.optional("code") == null
            ? ErrorCodes.COMPONENT_FAILED
            : input.integer("code", Integer.MIN_VALUE, Integer.MAX_VALUE);
    RpcError error = new RpcError(code, input.string("message"), input.optional("data"));
    return Future.succeededFuture(
        new Outcome.Failure(
            error,
            error.range() == ErrorRange.COMPONENT ? Outcome.Cause.SENT : Outcome.Cause.FINAL,
            null,
            Duration.ZERO,
            true));
  }
}
