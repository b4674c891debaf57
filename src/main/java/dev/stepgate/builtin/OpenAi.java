package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.Limits;
import io.vertx.core.Future;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.RequestOptions;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;

/** {@code openai}: one chat completion from OpenAI or any server that speaks its API. */
final class OpenAi implements Builtin {
  static final String DEFAULT_BASE = "https://api.openai.com/v1";

  /** The one that flows written for Stepflow get. */
  private static final String DEFAULT_MODEL = "gpt-3.5-turbo";

  private static final Set<String> ROLES = Set.of("system", "user", "assistant");

  private final Supplier<HttpClientAgent> client;
  private final Timers timers;
  private final Limits limits;
  private final Map<String, String> environment;

  OpenAi(
      Supplier<HttpClientAgent> client,
      Timers timers,
      Limits limits,
      Map<String, String> environment) {
    this.client = client;
    this.timers = timers;
    this.limits = limits;
    this.environment = environment;
  }

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    return Offload.sized(call.input().size(), () -> requestBody(input, base()))
        .compose(
            body -> {
              String key = key(input);
              return new ChatExchange(key, model(input), timers, limits, call.cancellation())
                  .send(
                      client.get(),
                      endpoint().putHeader(HttpHeaders.AUTHORIZATION, "Bearer " + key),
                      body);
            });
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

  private RequestOptions endpoint() {
    return new RequestOptions()
        .setMethod(HttpMethod.POST)
        .setAbsoluteURI(base() + "/chat/completions")
        .putHeader(HttpHeaders.CONTENT_TYPE, "application/json");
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
