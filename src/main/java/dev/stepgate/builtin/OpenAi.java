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

/** {@code openai}: one chat completion from OpenAI or any server that speaks its API. */
final class OpenAi implements Builtin {
  static final Duration TIMEOUT = Duration.ofMinutes(10);
  private static final int MAX_REDIRECTS = 5;
  private static final String DEFAULT_BASE = "https://api.openai.com/v1";

  private static final Map<String, String> ACCOUNT_HEADERS =
      Map.of("OpenAI-Organization", "OPENAI_ORG_ID", "OpenAI-Project", "OPENAI_PROJECT_ID");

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
    ChatRequest chat = new ChatRequest(input);
    return Offload.sized(call.input().size(), () -> request(chat))
        .compose(
            request ->
                send(request, new ChatReply(key(input), chat, baseVariable(), limits), call));
  }

  OutboundRequest request(ChatRequest chat) {
    // A base may end in a query, as Azure's do.
    String[] base = base().split("\\?", 2);
    String path = base[0].replaceFirst("/+$", "");
    OutboundRequest request =
        OutboundRequest.post(
                path + "/chat/completions" + (base.length == 2 ? "?" + base[1] : ""),
                chat.body(path.equals(DEFAULT_BASE)))
            .withBearer(key(chat.input()));
    for (Map.Entry<String, String> header : ACCOUNT_HEADERS.entrySet()) {
      if (!variable(header.getValue()).isEmpty()) {
        request = request.withHeader(header.getKey(), variable(header.getValue()));
      }
    }
    return request;
  }

  private Future<Outcome> send(OutboundRequest request, ChatReply reply, Call call) {
    return client
        .send(
            request,
            Bounds.of(TIMEOUT, limits, call.cancellation())
                .countedIn(call.reply())
                .followingRedirects(MAX_REDIRECTS, url -> {}))
        .compose(
            answer -> Offload.sized(answer.body().length, () -> reply.interpret(answer)),
            failure ->
                failure instanceof RpcException || failure instanceof JsonException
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
    String given = variable(baseVariable());
    if (!given.matches("|https?://[^\\s/]\\S*")) {
      throw new JsonException(baseVariable() + " must be an http or https URL");
    }
    return given.isEmpty() ? DEFAULT_BASE : given;
  }

  /** Stepflow's name comes first, and then that of OpenAI's SDKs. */
  private String baseVariable() {
    return variable("OPENAI_API_BASE").isEmpty() ? "OPENAI_BASE_URL" : "OPENAI_API_BASE";
  }

  private String variable(String name) {
    return environment.getOrDefault(name, "").strip();
  }
}
