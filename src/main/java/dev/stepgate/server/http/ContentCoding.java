package dev.stepgate.server.http;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.MultiMap;
import io.vertx.core.http.HttpHeaders;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Locale;
import java.util.zip.GZIPInputStream;
import java.util.zip.InflaterInputStream;
import org.jspecify.annotations.Nullable;

/**
 * A request's {@code Content-Encoding}. Vert.x's own decompression is not used: it passes unknown
 * codings on as they came, and allocates before anything has counted the memory.
 */
enum ContentCoding {
  GZIP,
  DEFLATE;

  /** Null for a plain body. Throws a {@link Refusal} with status 415 for any other coding. */
  static @Nullable ContentCoding of(MultiMap headers) {
    if (!headers.contains(HttpHeaders.CONTENT_ENCODING)) {
      return null;
    }
    return switch (String.join(",", headers.getAll(HttpHeaders.CONTENT_ENCODING))
        .strip()
        .toLowerCase(Locale.ROOT)) {
      case "", "identity" -> null;
      case "gzip", "x-gzip" -> GZIP;
      case "deflate" -> DEFLATE;
      default ->
          throw new Refusal(
                  415,
                  RpcError.of(
                      ErrorCodes.INVALID_REQUEST,
                      "contentEncoding",
                      "the Content-Encoding must be gzip, deflate or none"))
              .withHeader("accept-encoding", "gzip, deflate");
    };
  }

  /** The size of what this unpacks to, without keeping it. It stops counting past {@code limit}. */
  long unpackedSize(byte[] packed, int limit) throws IOException {
    try (InputStream in = open(packed)) {
      byte[] dropped = new byte[16 << 10];
      long size = 0;
      for (int read = 0; read >= 0 && size <= limit; read = in.read(dropped)) {
        size += read;
      }
      return size;
    }
  }

  byte[] unpack(byte[] packed, int size) throws IOException {
    try (InputStream in = open(packed)) {
      byte[] bytes = new byte[size];
      in.readNBytes(bytes, 0, size);
      return bytes;
    }
  }

  private InputStream open(byte[] packed) throws IOException {
    InputStream in = new ByteArrayInputStream(packed);
    return this == GZIP ? new GZIPInputStream(in) : new InflaterInputStream(in);
  }
}
