package dev.stepgate.store.sql;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.UUID;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** One row of a result, read from left to right. */
final class Row {
  private final @Nullable Object[] values;
  private int next;

  Row(@Nullable Object[] values) {
    this.values = values;
  }

  /** The arguments of a statement, for a batch. */
  @SuppressWarnings("NullAway") // A null argument is SQL's NULL.
  static Object[] of(@Nullable Object... arguments) {
    return arguments;
  }

  /** An argument as both drivers take it: ids become their 16 bytes, which sort by creation. */
  static @Nullable Object bindable(@Nullable Object argument) {
    if (argument instanceof UUID id) {
      return ByteBuffer.allocate(16)
          .putLong(id.getMostSignificantBits())
          .putLong(id.getLeastSignificantBits())
          .array();
    }
    return argument instanceof Instant time ? (Object) time.toEpochMilli() : argument;
  }

  static byte @Nullable [] utf8(@Nullable String usersText) {
    return usersText == null ? null : usersText.getBytes(UTF_8);
  }

  /** Reads the next column with {@code read}, unless it is null. */
  <T> @Nullable T orNull(Function<Row, T> read) {
    if (values[next] != null) {
      return read.apply(this);
    }
    next++;
    return null;
  }

  /** All columns, as the driver gave them. */
  Object[] values() {
    return of(values);
  }

  long number() {
    return ((Number) take()).longValue();
  }

  int count() {
    return Math.toIntExact(number());
  }

  Instant time() {
    return Instant.ofEpochMilli(number());
  }

  String text() {
    return (String) take();
  }

  String usersText() {
    return new String(bytes(), UTF_8);
  }

  byte[] bytes() {
    return (byte[]) take();
  }

  UUID id() {
    ByteBuffer id = ByteBuffer.wrap(bytes());
    return new UUID(id.getLong(), id.getLong());
  }

  private Object take() {
    return requireNonNull(values[next++]);
  }
}
