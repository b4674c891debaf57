package dev.stepgate.protocol;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.IntStream;

/**
 * The scanner takes exactly what a full parser takes, and its slices are the parts of that parse.
 */
public final class EnvelopeFuzzer {
  private static final JsonFactory JACKSON =
      JsonFactory.builder()
          .streamReadConstraints(
              StreamReadConstraints.builder().maxNumberLength(1 << 20).maxNestingDepth(64).build())
          .build();

  private EnvelopeFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    Json value;
    try {
      value = Json.parse(data, 64);
    } catch (JsonException refused) {
      assertThat(isWellFormed(data)).isFalse();
      return;
    }
    assertThat(isWellFormed(data)).isTrue();
    try {
      assertSlicesMatch(value, value.tree());
      assertThat(value.compactAscii().tree()).isEqualTo(value.tree());
      assertThat(value.canonical()).isEqualTo(Json.of(value.tree()));
      RpcMessage message = RpcMessage.read(value);
      assertThat(RpcMessage.read(message.toJson())).isEqualTo(message);
    } catch (JsonException refused) {
      assertThat(refused.getMessage()).isNotBlank();
    }
  }

  private static void assertSlicesMatch(Json slice, JsonNode tree) {
    assertThat(slice.tree()).isEqualTo(tree);
    if (slice.isObject()) {
      assertThat(slice.members()).hasSize(tree.size());
      slice.members().forEach((name, member) -> assertThat(slice.get(name)).isEqualTo(member));
      slice.members().forEach((name, member) -> assertSlicesMatch(member, tree.get(name)));
    } else if (slice.isArray()) {
      List<Json> elements = slice.elements();
      assertThat(elements).hasSize(tree.size());
      IntStream.range(0, elements.size())
          .forEach(index -> assertSlicesMatch(elements.get(index), tree.get(index)));
    }
  }

  private static boolean isWellFormed(byte[] data) {
    try (JsonParser parser =
        JACKSON.createParser(
            forJackson(UTF_8.newDecoder().decode(ByteBuffer.wrap(data)).toString()))) {
      int values = 0;
      for (JsonToken token = parser.nextToken(); token != null; token = parser.nextToken()) {
        values += parser.getParsingContext().inRoot() ? 1 : 0;
      }
      return values == 1;
    } catch (IOException malformed) {
      return false;
    }
  }

  /**
   * Jackson departs from RFC 8259 twice: it refuses half of a surrogate pair in a name, and takes
   * some letters beyond ASCII for hex digits.
   */
  private static String forJackson(String text) {
    return text.replaceAll("(?<=\\\\u)[dD]", "0").replaceAll("[^\\p{ASCII}]", "é");
  }
}
