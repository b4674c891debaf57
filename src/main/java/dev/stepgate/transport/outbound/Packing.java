package dev.stepgate.transport.outbound;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Locale;
import java.util.zip.GZIPInputStream;
import java.util.zip.Inflater;
import java.util.zip.InflaterInputStream;
import org.jspecify.annotations.Nullable;

/** A {@code Content-Encoding} that the client unpacks. */
enum Packing {
  GZIP,
  DEFLATE;

  static @Nullable Packing named(@Nullable String encoding) {
    return switch (String.valueOf(encoding).toLowerCase(Locale.ROOT)) {
      case "gzip", "x-gzip" -> GZIP;
      case "deflate" -> DEFLATE;
      default -> null;
    };
  }

  /** Null if there are more than {@code limit} bytes. */
  byte @Nullable [] unpack(byte[] packed, int limit) throws IOException {
    if (this == GZIP) {
      return read(new GZIPInputStream(new ByteArrayInputStream(packed)), limit);
    }
    // Deflate should have zlib's header, but some servers leave it out, and curl accepts that.
    Inflater inflater = new Inflater((packed[0] & 0x0f) != 8);
    try {
      return read(new InflaterInputStream(new ByteArrayInputStream(packed), inflater), limit);
    } finally {
      inflater.end();
    }
  }

  private static byte @Nullable [] read(InputStream unpacking, int limit) throws IOException {
    try (unpacking) {
      byte[] bytes = unpacking.readNBytes(limit);
      return unpacking.read() < 0 ? bytes : null;
    }
  }
}
