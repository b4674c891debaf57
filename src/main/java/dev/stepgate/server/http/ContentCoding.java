package dev.stepgate.server.http;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.Packing;
import io.vertx.core.MultiMap;
import io.vertx.core.http.HttpHeaders;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * A request's {@code Content-Encoding}. Vert.x's own decompression is not used: it passes unknown
 * codings on as they came, and allocates before anything has counted the memory.
 */
record ContentCoding(Packing packing) {

  /** Null for a plain body. Throws a {@link Refusal} with status 415 for any other coding. */
  static @Nullable ContentCoding of(MultiMap headers) {
    if (!headers.contains(HttpHeaders.CONTENT_ENCODING)) {
      return null;
    }
    String name = String.join(",", headers.getAll(HttpHeaders.CONTENT_ENCODING)).strip();
    Packing packing = Packing.named(name);
    if (packing != null) {
      return new ContentCoding(packing);
    } else if (name.isEmpty() || name.equalsIgnoreCase("identity")) {
      return null;
    }
    throw new Refusal(
            415,
            RpcError.of(
                ErrorCodes.INVALID_REQUEST,
                "contentEncoding",
                "the Content-Encoding must be gzip, deflate or none"))
        .withHeader("accept-encoding", "gzip, deflate");
  }

  long unpackedSize(byte[] packed, int limit) throws IOException {
    return packing.unpackedSize(packed, limit);
  }

  byte[] unpack(byte[] packed, int size) throws IOException {
    return packing.unpackExactly(packed, size);
  }
}
