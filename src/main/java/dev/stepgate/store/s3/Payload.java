package dev.stepgate.store.s3;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.InputStream;
import java.util.function.Supplier;

/** A request's body. It is read once to sign it and once to send it, for each attempt. */
record Payload(long length, Supplier<InputStream> content) {
  static final Payload NONE = of("");

  static Payload of(String text) {
    byte[] bytes = text.getBytes(UTF_8);
    return new Payload(bytes.length, () -> new ByteArrayInputStream(bytes));
  }
}
