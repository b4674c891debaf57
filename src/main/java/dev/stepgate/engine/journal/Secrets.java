package dev.stepgate.engine.journal;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.TransformedSecrets;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import java.util.BitSet;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The values of a run's secret variables, and how to keep them out of what is shown. */
public final class Secrets {
  public static final Secrets NONE = new Secrets(List.of());
  private static final String MARK = "[redacted]";

  /**
   * A shorter secret is redacted only where it stands alone. Redacting "e" inside words would ruin
   * the text and reveal the secret.
   */
  private static final int SHORTEST_WITHIN_WORDS = 4;

  private final List<Json> values;

  /** Every string and number in the values. */
  private final Set<String> texts;

  Secrets(List<Json> values) {
    Set<String> found = new HashSet<>();
    values.forEach(value -> collect(value, found));
    found.remove("");
    this.values = values;
    this.texts = found;
  }

  /**
   * The secrets of a run of {@code flow} with these variables, and what it transforms them into.
   */
  public static Secrets of(Flow flow, @Nullable Json given, Limits limits) {
    if (flow.variables().secretNames().isEmpty() && flow.subflows().named().isEmpty()) {
      return NONE;
    }
    Map<String, Json> secrets = new LinkedHashMap<>();
    flow.withNamedFlows()
        .map(Flow::variables)
        .forEach(
            declared -> {
              Map<String, Json> resolved = declared.resolve(given);
              for (String name : declared.secretNames()) {
                Json value = resolved.get(name);
                // An absent variable gets "", 0 or false as its value. That is not a secret.
                boolean isGiven = given != null && given.get(name) != null;
                if (value != null && (isGiven || (value.isString() && !value.isText("")))) {
                  secrets.putIfAbsent(name, value.detached());
                }
              }
            });
    return secrets.isEmpty()
        ? NONE
        : new Secrets(
            Stream.concat(
                    secrets.values().stream(),
                    TransformedSecrets.resultsFor(flow, secrets, limits).stream())
                .toList());
  }

  /** These and others together. */
  public Secrets and(Secrets more) {
    return new Secrets(Stream.concat(values.stream(), more.values.stream()).distinct().toList());
  }

  public boolean isEmpty() {
    return values.isEmpty();
  }

  List<Json> values() {
    return values;
  }

  /** Replaces each secret, also where a message quotes it as JSON. */
  public String redact(String text) {
    BitSet hidden = new BitSet();
    for (String secret : texts) {
      for (int at = text.indexOf(secret);
          at >= 0;
          at = text.indexOf(secret, at + secret.length())) {
        int end = at + secret.length();
        if (secret.length() >= SHORTEST_WITHIN_WORDS
            || !(isInWord(text, at - 1) || isInWord(text, end))) {
          hidden.set(at, end);
        }
      }
    }
    if (hidden.isEmpty()) {
      return text;
    }
    StringBuilder shown = new StringBuilder();
    int done = 0;
    for (int at = hidden.nextSetBit(0); at >= 0; at = hidden.nextSetBit(done)) {
      shown.append(text, done, at).append(MARK);
      done = hidden.nextClearBit(at);
    }
    return shown.append(text, done, text.length()).toString();
  }

  public Json redact(Json value) {
    if (texts.isEmpty()) {
      return value;
    }
    return switch (value.kind()) {
      case OBJECT -> {
        JsonWriter out = Json.object();
        value.members().forEach((name, member) -> out.put(redact(name), redact(member)));
        yield out.build();
      }
      case ARRAY -> Json.array(value.elements().stream().map(this::redact).toList());
      case STRING -> Json.of(redact(value.asString()));
      case NUMBER -> texts.contains(value.toString()) ? Json.of(MARK) : value;
      case BOOLEAN, NULL -> value;
    };
  }

  public RpcError redact(RpcError error) {
    Json data = error.data();
    return new RpcError(error.code(), redact(error.message()), data == null ? null : redact(data));
  }

  public FlowResult redact(FlowResult result) {
    if (result instanceof FlowResult.Success success) {
      return new FlowResult.Success(redact(success.value()));
    }
    return result instanceof FlowResult.Failed failed
        ? new FlowResult.Failed(redact(failed.error()))
        : result;
  }

  private static boolean isInWord(String text, int at) {
    return at >= 0 && at < text.length() && Character.isLetterOrDigit(text.charAt(at));
  }

  private static void collect(Json value, Set<String> found) {
    switch (value.kind()) {
      case OBJECT -> value.members().values().forEach(member -> collect(member, found));
      case ARRAY -> value.elements().forEach(element -> collect(element, found));
      case STRING -> {
        String quoted = Json.of(value.asString()).toString();
        found.add(value.asString());
        found.add(quoted.substring(1, quoted.length() - 1));
      }
      case NUMBER -> found.add(value.toString());
      case BOOLEAN, NULL -> {}
    }
  }
}
