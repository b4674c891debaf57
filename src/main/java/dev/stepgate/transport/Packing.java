package dev.stepgate.transport;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Locale;
import java.util.zip.GZIPInputStream;
import java.util.zip.Inflater;
import java.util.zip.InflaterInputStream;
import org.jspecify.annotations.Nullable;

/** A {@code Content-Encoding} that Stepgate unpacks, in requests and in answers. */
public enum Packing {
  GZIP,
  DEFLATE;

  public static @Nullable Packing named(@Nullable String encoding) {
    return switch (String.valueOf(encoding).toLowerCase(Locale.ROOT)) {
      case "gzip", "x-gzip" -> GZIP;
      case "deflate" -> DEFLATE;
      default -> null;
    };
  }

  /** Null if there are more than {@code limit} bytes. */
  public byte @Nullable [] unpack(byte[] packed, int limit) throws IOException {
    try (InputStream in = open(packed)) {
      byte[] bytes = in.readNBytes(limit);
      return in.read() < 0 ? bytes : null;
    }
  }

  public InputStream open(byte[] packed) throws IOException {
    InputStream in = new ByteArrayInputStream(packed);
    if (this == GZIP) {
      return new GZIPInputStream(in);
    }
    // Deflate should have zlib's header, but some senders leave it out, and curl accepts that.
    return new InflaterInputStream(in, new Inflater(packed.length > 0 && (packed[0] & 0x0f) != 8)) {
      @Override
      public void close() {
        inf.end();
      }
    };
  }

  /** The size of what this unpacks to, without keeping it. It stops counting past {@code limit}. */
  public long unpackedSize(byte[] packed, int limit) throws IOException {
    try (InputStream in = open(packed)) {
      byte[] dropped = new byte[16 << 10];
      long size = 0;
      for (int read = 0; read >= 0 && size <= limit; read = in.read(dropped)) {
        size += read;
      }
      return size;
    }
  }

  /** For a size that {@link #unpackedSize} has found. It allocates no more than that. */
  public byte[] unpackExactly(byte[] packed, int size) throws IOException {
    try (InputStream in = open(packed)) {
      byte[] bytes = new byte[size];
      in.readNBytes(bytes, 0, size);
      return bytes;
    }
  }
}
