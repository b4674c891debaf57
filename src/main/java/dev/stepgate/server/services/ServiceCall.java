package dev.stepgate.server.services;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Caller;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RunIds;
import io.vertx.core.MultiMap;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * One request to a service.
 *
 * @param request the message, with camelCase names and enums as numbers
 * @param memory counts what is read for the answer, until that is out
 * @param departure fires when the client hangs up
 * @param passedOn frees the memory of the request, once a run holds its values
 */
public record ServiceCall(
    Fields request,
    MultiMap headers,
    Caller caller,
    Reservation memory,
    Cancellation departure,
    Runnable passedOn) {
  private static final Duration DEFAULT_WAIT = Duration.ofMinutes(5);

  /** A string, which a message leaves out when it is empty. */
  public String text(String name) {
    return requireNonNullElse(request.optionalString(name), "");
  }

  /** The id of a flow or a blob. */
  public String contentId(String name) {
    return ContentId.bare(text(name)).toLowerCase(Locale.ROOT);
  }

  public UUID runId() {
    return RunIds.parse(text("runId"));
  }

  /** A number that is not negative; one beyond the range of an int counts as the largest. */
  public @Nullable Integer count(String name) {
    return request.optional(name) == null
        ? null
        : (Integer) (int) Math.min(Integer.MAX_VALUE, request.integer(name, 0, Long.MAX_VALUE));
  }

  public List<Json> list(String name) {
    return request.optional(name) == null ? List.of() : request.list(name);
  }

  /** How long to wait for a run's end; zero unless the request says {@code wait}. */
  public Duration timeout() {
    Integer seconds = count("timeoutSecs");
    return !request.flag("wait")
        ? Duration.ZERO
        : seconds == null ? DEFAULT_WAIT : Duration.ofSeconds(seconds);
  }

  public boolean isByCompletion() {
    return Objects.equals(count("resultOrder"), 2);
  }

  /** The same call, reading a message inside its request. */
  public ServiceCall part(String name) {
    return new ServiceCall(
        Fields.of(request.required(name), name), headers, caller, memory, departure, passedOn);
  }
}
