package dev.stepgate.process;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;

/** Reads a pipe line by line, holding no more of a line than its limit. */
final class LineReader {
  /** Takes each line without its ending. */
  interface Sink {
    /**
     * {@code whole} is false if the line was cut at the limit. Blocking here slows the writer down.
     */
    void line(byte[] line, boolean whole) throws InterruptedException;
  }

  private LineReader() {}

  static void drain(InputStream pipe, int maxBytes, Sink sink)
      throws IOException, InterruptedException {
    byte[] chunk = new byte[16 << 10];
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    boolean whole = true;
    for (int size = pipe.read(chunk); size >= 0; size = pipe.read(chunk)) {
      for (int from = 0, to = 0; from < size; from = ++to) {
        while (to < size && chunk[to] != '\n') {
          to++;
        }
        int kept = Math.min(to - from, maxBytes - line.size());
        line.write(chunk, from, kept);
        whole &= kept == to - from;
        if (to < size) {
          sink.line(line.toByteArray(), whole);
          line = new ByteArrayOutputStream();
          whole = true;
        }
      }
    }
    if (line.size() > 0) {
      sink.line(line.toByteArray(), whole);
    }
  }
}
