package dev.stepgate.protocol;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Random;

/** Any chunking of a stream gives the same events, and none is over the limit. */
public final class SseFuzzer {
  private static final int LIMIT = 64;

  private SseFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    List<String> whole = events(data, () -> data.length);
    Random sizes = new Random(Arrays.hashCode(data));

    assertThat(events(data, () -> 1)).isEqualTo(whole);
    assertThat(events(data, () -> 1 + sizes.nextInt(9))).isEqualTo(whole);
    assertThat(whole).allMatch(event -> event.length() <= LIMIT);
  }

  private static List<String> events(byte[] data, java.util.function.IntSupplier chunkSize) {
    List<String> events = new ArrayList<>();
    SseParser parser = new SseParser(LIMIT, event -> events.add(new String(event, ISO_8859_1)));
    for (int from = 0, to; from < data.length; from = to) {
      to = Math.min(data.length, from + chunkSize.getAsInt());
      if (!parser.feed(Arrays.copyOfRange(data, from, to))) {
        events.add("over the limit");
        return events;
      }
    }
    parser.finish();
    events.add(parser.retry() + " " + Objects.hashCode(parser.lastEventId()));
    return events;
  }
}
