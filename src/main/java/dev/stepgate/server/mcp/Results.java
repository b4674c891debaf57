package dev.stepgate.server.mcp;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.server.http.Refusal;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.UUID;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes the results of {@code /mcp}. */
final class Results {
  private static final Logger LOG = LoggerFactory.getLogger(Results.class);
  private static final int PAGE_ENTRIES = 1000;
  private static final int PAGE_BYTES = 4 << 20;

  private Results() {}

  /** Begins a result that is not a question or a task. */
  static JsonWriter complete(Client client) {
    return Json.object().put("resultType", client.isStateless() ? "complete" : null);
  }

  /** What a caller sees depends on its scopes, and may change at any time. */
  static JsonWriter cacheable(Client client) {
    return client.isStateless()
        ? complete(client).put("ttlMs", 0).put("cacheScope", "private")
        : complete(client);
  }

  /** One page of a list. A cursor is the last key of the page before, so any replica takes it. */
  static <T> Future<Json> page(
      McpRequest request,
      String field,
      NavigableMap<String, T> all,
      Predicate<T> shown,
      Function<T, Json> definition) {
    String cursor = request.params.optionalString("cursor");
    List<Json> entries = new ArrayList<>();
    long bytes = 0;
    String last = "";
    String next = null;
    for (Map.Entry<String, T> entry :
        (cursor == null ? all : all.tailMap(keyIn(cursor), false)).entrySet()) {
      if (!shown.test(entry.getValue())) {
        continue;
      } else if (entries.size() == PAGE_ENTRIES || bytes > PAGE_BYTES) {
        next = Base64.getUrlEncoder().encodeToString((">" + last).getBytes(UTF_8));
        break;
      }
      Json listed = definition.apply(entry.getValue());
      entries.add(listed);
      bytes += listed.size();
      last = entry.getKey();
    }
    String nextCursor = next;
    return request
        .reply
        .resize(bytes)
        .map(
            room ->
                cacheable(request.client)
                    .put(field, Json.array(entries))
                    .put("nextCursor", nextCursor)
                    .build());
  }

  private static String keyIn(String cursor) {
    try {
      String text = new String(Base64.getUrlDecoder().decode(cursor), UTF_8);
      if (text.startsWith(">")) {
        return text.substring(1);
      }
    } catch (IllegalArgumentException notBase64) {
      // Refused below.
    }
    throw new RpcException(
        ErrorCodes.INVALID_PARAMS, "cursor", "the `cursor` is not one that a list has given");
  }

  /** The result for a component's or a flow's output. Writing a large one copies it. */
  static Future<Json> output(McpRequest request, Json output, @Nullable UUID run) {
    return Offload.sized(
        output.size(),
        () -> {
          Json text = output.isString() ? output : Json.of(output.compact().toString());
          if (!Offload.isInline(output.size()) && !output.isString()) {
            request.reply.set(request.reply.bytes() + text.size());
          }
          return withText(request.client, text, run)
              .put("structuredContent", output.isObject() ? output : null)
              .build();
        });
  }

  /** A failure that the model should read. */
  static Json toolError(Client client, String message, @Nullable UUID run) {
    return withText(client, Json.of(message), run).put("isError", true).build();
  }

  private static JsonWriter withText(Client client, Json text, @Nullable UUID run) {
    return complete(client)
        .put(
            "content",
            Json.array(List.of(Json.object().put("type", "text").put("text", text).build())))
        .put("_meta", runMeta(run));
  }

  static @Nullable Json runMeta(@Nullable UUID run) {
    return run == null ? null : Json.object().put("dev.stepgate/runId", run.toString()).build();
  }

  /** The result for an error of the tool's own. Any other is thrown, as {@link #internal}. */
  static Json failure(Client client, RpcError error, @Nullable UUID run) {
    if ((error.code() <= -32000 && error.code() >= -32199)
        || error.code() == ErrorCodes.INVALID_PARAMS) {
      return toolError(client, error.message(), run);
    }
    throw new RpcException(internal(error, run));
  }

  /** The message of a lost call may name addresses and quote stderr, so clients do not get it. */
  static RpcError internal(RpcError error, @Nullable UUID run) {
    String reason = Mcp.text(error.data(), "reason");
    String message =
        error.range() == ErrorRange.TRANSPORT
            ? "the server behind this call gave no usable answer"
                + (reason == null ? "" : " (" + reason + ")")
                + "; Stepgate's log has the cause"
            : error.message();
    return new RpcError(
        ErrorCodes.INTERNAL_ERROR,
        message,
        Json.object()
            .put("code", error.code())
            .put("reason", reason)
            .put("runId", run == null ? null : run.toString())
            .build());
  }

  /** The result for a call that no MCP server has answered; or it throws. */
  static Json failure(McpRequest request, Outcome.Failure failure) {
    if (failure.cause() == Outcome.Cause.SHED) {
      throw new Refusal(Refusal.statusOfShed(failure.error()), failure.error())
          .withHeader("retry-after", Long.toString(Math.max(1, failure.retryAfter().toSeconds())));
    } else if (failure.error().range() == ErrorRange.TRANSPORT && failure.instance() == null) {
      // The dispatcher logs only the calls that an instance has lost.
      LOG.warn("{} failed: {}", request.method, failure.error().message());
    }
    if (!request.method.equals("tools/call")) {
      throw new RpcException(internal(failure.error(), null));
    }
    return failure(request.client, failure.error(), null);
  }

  static Json inputRequired(
      Map<String, Json> questions, @Nullable String state, @Nullable UUID run) {
    return Json.object()
        .put("resultType", "input_required")
        .put("inputRequests", questions.isEmpty() ? null : Json.object(questions))
        .put("requestState", state)
        .put("_meta", runMeta(run))
        .build();
  }

  static RpcException unknown(String what, String name) {
    return new RpcException(
        ErrorCodes.INVALID_PARAMS,
        "unknownName",
        "there is no " + what + " " + Json.of(name.length() > 200 ? name.substring(0, 200) : name));
  }

  static RpcException tooManyRounds() {
    return new RpcException(
        internal(
            RpcError.of(
                ErrorCodes.LIMIT,
                "rounds",
                "the call is not done after " + Mcp.MAX_ROUNDS + " rounds of questions"),
            null));
  }

  static RpcException missing(Capabilities required) {
    return new RpcException(
        new RpcError(
            Mcp.MISSING_CAPABILITY,
            "this needs a client that declares " + required.toJson(),
            Json.object().put("requiredCapabilities", required.toJson()).build()));
  }
}
