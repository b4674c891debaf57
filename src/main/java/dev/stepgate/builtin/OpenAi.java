package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.outbound.Bounds;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.OutboundRequest;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Map;
import java.util.Set;

/** {@code openai}: one chat completion from OpenAI or any server that speaks its API. */
final class OpenAi implements Builtin {
  static final Duration TIMEOUT = Duration.ofMinutes(10);
  static final String DEFAULT_BASE = "https://api.openai.com/v1";

  /** Stepflow's default, kept so that its flows behave the same. */
  private static final String DEFAULT_MODEL = "gpt-3.5-turbo";

  private static final Set<String> ROLES = Set.of("system", "user", "assistant");

  private final OutboundClient client;

  private final Limits limits;
  private final Map<String, String> environment;

  OpenAi(OutboundClient client, Limits limits, Map<String, String> environment) {

    this.client = client;

    this.limits = limits;
    this.environment = environment;
  }

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    return Offload.sized(call.input().size(), () -> requestBody(input, base()))
        .compose(body -> send(body, key(input), model(input), call));
  }

  private Future<Outcome> send(Json body, String key, String model, Call call) {
    ChatReply reply = new ChatReply(key, model, limits);
    return client
        .send(
            OutboundRequest.post(base() + "/chat/completions", body).withBearer(key),
            Bounds.of(TIMEOUT, limits, call.cancellation()).countedIn(call.reply()))
        .compose(
            answer -> Offload.sized(answer.body().length, () -> reply.interpret(answer)),
            failure ->
                failure instanceof RpcException
                    ? Future.failedFuture(failure)
                    : Future.succeededFuture(reply.missing(failure)));
  }

  /** {@code create_messages}, which makes the {@code messages} of a request. */
  static Future<Outcome> createMessages(Fields input, Call call) {
    return Offload.sized(
        call.input().size(),
        () -> {
          JsonWriter out = Json.object().name("messages").beginArray();
          String instructions = input.optionalString("system_instructions");
          if (instructions != null) {
            out.beginObject().put("role", "system").put("content", instructions).endObject();
          }
          out.beginObject().put("role", "user").put("content", input.string("user_prompt"));
          return Outcome.success(out.endObject().endArray().build());
        });
  }

  private String key(Fields input) {
    String key =
        requireNonNullElse(
                input.optionalString("api_key"), environment.getOrDefault("OPENAI_API_KEY", ""))
            .strip();
    if (key.isEmpty()) {
      throw new JsonException("there is no key: give `api_key`, or set OPENAI_API_KEY");
    } else if (!key.chars().allMatch(c -> c > ' ' && c <= '~')) {
      throw new JsonException("the key holds a space or a character that is not printable ASCII");
    }
    return key;
  }

  private String base() {
    String given = environment.getOrDefault("OPENAI_API_BASE", "").strip();
    String base = given.isEmpty() ? DEFAULT_BASE : given.replaceFirst("/+$", "");
    if (!base.matches("https?://[^\\s/]\\S*")) {
      throw new JsonException("OPENAI_API_BASE must be an http or https URL");
    }
    return base;
  }

  private static String model(Fields input) {
    return requireNonNullElse(input.optionalString("model"), DEFAULT_MODEL);
  }

  static Json requestBody(Fields input, String base) {
    JsonWriter out = Json.object();
    out.put("model", model(input));
    out.name("messages").beginArray();
    for (Json written : input.list("messages")) {
      Fields message = Fields.of(written, "messages[]");
      String role = message.string("role");
      if (!ROLES.contains(role)) {
        throw new JsonException("a message's `role` must be system, user or assistant");
      }
      out.beginObject().put("role", role).put("content", message.string("content")).endObject();
    }
    Integer maxTokens = input.optionalInt("max_tokens", 1);
    Integer maxCompletion = input.optionalInt("max_completion_tokens", 1);
    // OpenAI's current models reject the old name, and some other servers know no other.
    if (base.equals(DEFAULT_BASE)) {
      maxCompletion = maxCompletion == null ? maxTokens : maxCompletion;
      maxTokens = null;
    }
    Json temperature = input.optional("temperature");
    if (temperature != null && temperature.kind() != Json.Kind.NUMBER) {
      throw new JsonException("`temperature` must be a number, not " + temperature.kind().phrase());
    }
    out.endArray().put("max_tokens", maxTokens == null ? null : Json.of(maxTokens));
    out.put("max_completion_tokens", maxCompletion == null ? null : Json.of(maxCompletion));
    return out.put("temperature", temperature).build();
  }
}
