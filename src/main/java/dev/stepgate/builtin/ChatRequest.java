package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** Reads the input of the {@code openai} built-in. A mistake in it is a {@link JsonException}. */
record ChatRequest(Fields input) {
  /** Stepflow's default, kept so that its flows behave the same. */
  private static final String DEFAULT_MODEL = "gpt-3.5-turbo";

  private static final List<String> ROLES =
      List.of("system", "developer", "user", "assistant", "tool", "function");

  /** Only known keys are sent, here and below, because OpenAI refuses a request with any other. */
  private static final List<String> MESSAGE_KEYS =
      words("role content name tool_calls tool_call_id function_call refusal audio");

  private static final List<String> OPTIONS =
      words(
          """
          temperature top_p seed stop response_format frequency_penalty presence_penalty logit_bias
          reasoning_effort verbosity prediction web_search_options modalities moderation top_logprobs
          tool_choice parallel_tool_calls function_call user safety_identifier metadata store
          service_tier prompt_cache_key prompt_cache_options prompt_cache_retention""");

  /** The options whose result is more than one text. */
  private static final List<String> OPTIONS_FOR_CHOICES = words("tools functions n logprobs audio");

  String model() {
    return requireNonNullElse(input.optionalString("model"), DEFAULT_MODEL);
  }

  boolean wantsChoices() {
    return OPTIONS_FOR_CHOICES.stream().anyMatch(option -> input.optional(option) != null);
  }

  Json body(boolean toOpenAi) {
    Map<String, Json> body = new LinkedHashMap<>();
    body.put("model", Json.of(model()));
    body.put(
        "messages", Json.array(input.list("messages").stream().map(ChatRequest::message).toList()));
    for (String limit : List.of("max_tokens", "max_completion_tokens")) {
      Integer tokens = input.optionalInt(limit, 1);
      if (tokens != null) {
        // OpenAI's current models reject the old name, and some other servers know no other.
        body.put(toOpenAi ? "max_completion_tokens" : limit, Json.of(tokens));
      }
    }
    Json temperature = input.optional("temperature");
    if (temperature != null && temperature.kind() != Json.Kind.NUMBER) {
      throw new JsonException("`temperature` must be a number, not " + temperature.kind().phrase());
    }
    Stream.concat(OPTIONS.stream(), OPTIONS_FOR_CHOICES.stream())
        .forEach(option -> body.computeIfAbsent(option, input::optional));
    body.putAll(
        requireNonNullElse(input.optionalObject("extra_body"), Json.EMPTY_OBJECT).members());
    if (Json.TRUE.equals(body.get("stream"))) {
      throw new JsonException("`extra_body` cannot ask for a stream");
    }
    return Json.object(body);
  }

  private static Json message(Json written) {
    Fields message = Fields.of(written, "messages[]");
    String role = message.string("role");
    if (!ROLES.contains(role)) {
      throw new JsonException("a message's `role` must be one of " + String.join(", ", ROLES));
    }
    // An assistant's message that calls a tool need not have any.
    Json content =
        role.equals("assistant") ? message.optional("content") : message.required("content");
    if (content != null && !content.isString() && !content.isArray()) {
      throw new JsonException("a message's `content` must be a string or a list of parts");
    }
    Map<String, Json> known = new LinkedHashMap<>();
    MESSAGE_KEYS.forEach(key -> known.computeIfAbsent(key, message::optional));
    return Json.object(known);
  }

  private static List<String> words(String text) {
    return List.of(text.split("\\s+"));
  }
}
