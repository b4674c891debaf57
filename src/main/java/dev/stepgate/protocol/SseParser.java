package dev.stepgate.protocol;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.time.Duration;
import java.util.Arrays;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Reads the data of server-sent events from chunks that may be cut anywhere. Comments and empty
 * events are skipped. Of the fields {@code event}, {@code id} and {@code retry} it keeps the
 * latest.
 */
public final class SseParser {
  private static final byte[] DATA_FIELD = "data:".getBytes(US_ASCII);
  private static final byte[] BYTE_ORDER_MARK = {(byte) 0xEF, (byte) 0xBB, (byte) 0xBF};
  private static final byte[] NOTHING = {};

  /** A longer line of a field other than {@code data} is skipped. */
  private static final int MAX_FIELD_CHARS = 1024;

  private enum Place {
    STREAM_START,
    NAME,
    VALUE_START,
    VALUE,
    OTHER_FIELD,
    OTHER_LINE
  }

  private final int maxEventBytes;
  private final Consumer<byte[]> events;
  private Place place = Place.STREAM_START;
  private int matched;
  private boolean afterCarriageReturn;
  private byte[] data = NOTHING;
  private int size;
  private final StringBuilder field = new StringBuilder(0);
  private @Nullable String eventName;
  private @Nullable String nextEventId;
  private @Nullable String lastEventId;
  private @Nullable Duration retry;

  public SseParser(int maxEventBytes, Consumer<byte[]> events) {
    this.maxEventBytes = maxEventBytes;
    this.events = events;
  }

  /** Passes on each event that the chunk completes; false if one is over the limit. */
  public boolean feed(byte[] chunk) {
    for (int at = 0; at < chunk.length; ) {
      byte b = chunk[at];
      int next = at + 1;
      if (b == '\n' || b == '\r') {
        if (b == '\r' || !afterCarriageReturn) {
          endLine();
        }
      } else if (place == Place.VALUE || (place == Place.VALUE_START && b != ' ')) {
        while (next < chunk.length && chunk[next] != '\n' && chunk[next] != '\r') {
          next++;
        }
        place = Place.VALUE;
        if (!append(chunk, at, next)) {
          return false;
        }
      } else if (!advance(b)) {
        return false;
      }
      afterCarriageReturn = b == '\r';
      at = next;
    }
    return true;
  }

  /** The size of the event that is still arriving. */
  public int pendingBytes() {
    return size;
  }

  /** While an event is being passed on: its {@code event} field, if it has one. */
  public @Nullable String eventName() {
    return eventName;
  }

  /** The id of the last whole event that had one. */
  public @Nullable String lastEventId() {
    return lastEventId;
  }

  /** How long the sender wants a reader to wait before it reconnects, if it has said so. */
  public @Nullable Duration retry() {
    return retry;
  }

  /** At the end of the stream, passes on a last event that lacks its blank line. */
  public void finish() {
    dispatch();
  }

  private boolean advance(byte b) {
    if (place == Place.STREAM_START) {
      if (matched < BYTE_ORDER_MARK.length && b == BYTE_ORDER_MARK[matched]) {
        matched++;
        return true;
      }
      place = Place.NAME;
      matched = 0;
    }
    if (place == Place.VALUE_START) {
      place = Place.VALUE;
    } else if (place == Place.OTHER_FIELD || (place == Place.NAME && matched == 0 && b != 'd')) {
      field.append((char) (b & 0xFF));
      place =
          field.charAt(0) == ':' || field.length() > MAX_FIELD_CHARS
              ? Place.OTHER_LINE
              : Place.OTHER_FIELD;
    } else if (place == Place.NAME && b != DATA_FIELD[matched]) {
      place = Place.OTHER_LINE;
    } else if (place == Place.NAME && ++matched == DATA_FIELD.length) {
      place = Place.VALUE_START;
      return size == 0 || append(new byte[] {'\n'}, 0, 1);
    }
    return true;
  }

  private void keepField() {
    int colon = field.indexOf(":");
    String value = field.substring(colon + 1).strip();
    switch (field.substring(0, Math.max(colon, 0))) {
      case "event" -> eventName = value;
      case "id" -> nextEventId = value.isEmpty() ? null : value;
      case "retry" ->
          retry = value.matches("\\d{1,9}") ? Duration.ofMillis(Long.parseLong(value)) : retry;
      default -> {}
    }
  }

  private void endLine() {
    if (place == Place.OTHER_FIELD) {
      keepField();
    }
    field.setLength(0);
    boolean blank = place == Place.NAME && matched == 0;
    place = Place.NAME;
    matched = 0;
    if (blank) {
      lastEventId = nextEventId;
      dispatch();
      eventName = null;
    }
  }

  private void dispatch() {
    byte[] event = size == data.length ? data : Arrays.copyOf(data, size);
    data = NOTHING;
    size = 0;
    for (byte b : event) {
      if (b != ' ' && b != '\n' && b != '\t') {
        events.accept(event);
        return;
      }
    }
  }

  private boolean append(byte[] chunk, int from, int to) {
    int length = to - from;
    if (length > maxEventBytes - size) {
      return false;
    }
    if (length > data.length - size) {
      data = Arrays.copyOf(data, Math.max(size + length, (int) Math.min(2L * size, maxEventBytes)));
    }
    System.arraycopy(chunk, from, data, size, length);
    size += length;
    return true;
  }
}
