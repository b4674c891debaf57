package dev.stepgate.process;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayInputStream;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;

/** A pipe gives the lines that splitting its whole content gives, however it is read. */
public final class LinesFuzzer {
  private static final int LIMIT = 32;

  private LinesFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) throws Exception {
    Random sizes = new Random(Arrays.hashCode(data));
    InputStream pipe =
        new ByteArrayInputStream(data) {
          @Override
          public synchronized int read(byte[] chunk, int offset, int length) {
            return super.read(chunk, offset, Math.min(length, 1 + sizes.nextInt(50)));
          }
        };
    List<String> read = new ArrayList<>();
    LineReader.drain(pipe, LIMIT, (line, whole) -> read.add(whole + new String(line, ISO_8859_1)));

    List<String> lines = new ArrayList<>(List.of(new String(data, ISO_8859_1).split("\n", -1)));
    if (lines.get(lines.size() - 1).isEmpty()) {
      lines.remove(lines.size() - 1);
    }
    assertThat(read)
        .isEqualTo(
            lines.stream()
                .map(
                    line ->
                        (line.length() <= LIMIT)
                            + line.substring(0, Math.min(LIMIT, line.length())))
                .toList());
  }
}
