package dev.stepgate.protocol;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

class SseParserTest {
  private static final String STREAM =
      "\uFEFFdata: first\n\n: comment\nretry: 5\n\nevent: x\nid: 7\ndata:é€😀\ndata:  two\n\ndata:\n\ndatum: no\n\ndata: last\n\n";

  @Property(seed = "5", tries = 300)
  void anyLineEndingAndAnyChunkingGiveTheSameEvents(@ForAll Random random) {
    byte[] bytes =
        STREAM.replace("\n", List.of("\n", "\r\n", "\r").get(random.nextInt(3))).getBytes(UTF_8);
    List<String> events = new ArrayList<>();
    SseParser parser = new SseParser(100, event -> events.add(new String(event, UTF_8)));
    int longest = 1 + random.nextInt(12);
    for (int at = 0, next; at < bytes.length; at = next) {
      next = Math.min(bytes.length, at + 1 + random.nextInt(longest));
      assertThat(parser.feed(Arrays.copyOfRange(bytes, at, next))).isTrue();
    }
    assertThat(events).containsExactly("first", "é€😀\n two", "last");
  }

  @Test
  void theLimitIsOnEachEventsDataAlone() {
    List<byte[]> events = new ArrayList<>();
    SseParser parser = new SseParser(4, events::add);
    assertThat(
            parser.feed(
                ": a long comment costs nothing\ndata: 1234\n\ndata: 1234\n\n".getBytes(UTF_8)))
        .isTrue();
    assertThat(events).hasSize(2);
    assertThat(parser.feed("data: 12\ndata: 34".getBytes(UTF_8))).isFalse();
  }

  @Test
  void writtenEventsAreOneAsciiLine() {
    assertThat(Sse.event(Json.parse("{\n  \"a\": \"é \\n\"\r\n}")).asByteBuf().toString(UTF_8))
        .isEqualTo("data: {\"a\":\"\\u00e9 \\n\"}\n\n");
  }
}
