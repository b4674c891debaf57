package dev.stepgate.transport.client;

import io.netty.buffer.ByteBuf;
import java.net.ProtocolException;
import java.util.Arrays;

/**
 * Reads HTTP/1 responses from bytes that may be cut anywhere. It stands in for Netty's decoder,
 * which makes a map of strings from every head and a counted buffer from every piece of a body.
 */
final class ResponseDecoder {
  static final int MAX_HEAD_BYTES = 32 << 10;

  /** Most heads fit into this, so it is all that is copied to find their end. */
  private static final int USUAL_HEAD_BYTES = 256;

  private static final int MAX_SIZE_DIGITS = 15;

  /** Hears the parts of each response in order. Informational responses are skipped. */
  interface Listener {
    void head(ResponseHead head);

    /** The chunk is valid only during the call. */
    void content(ByteBuf chunk);

    void end();
  }

  private enum Expecting {
    HEAD,
    BODY,
    BODY_UNTIL_CLOSE,
    CHUNK_SIZE,
    CHUNK,
    CHUNK_END,
    TRAILER
  }

  private final Listener listener;
  private Expecting expecting = Expecting.HEAD;

  /** The head, or the line between chunks, as far as it has come. */
  private byte[] text = new byte[USUAL_HEAD_BYTES];

  private int size;

  /** The bytes that the body or the chunk still lacks. */
  private long left;

  ResponseDecoder(Listener listener) {
    this.listener = listener;
  }

  /** Takes the next part out of {@code in}, or all of {@code in} if that ends within the part. */
  void readPart(ByteBuf in) throws ProtocolException {
    switch (expecting) {
      case HEAD -> readHead(in);
      case BODY, CHUNK -> readCounted(in);
      case BODY_UNTIL_CLOSE -> listener.content(in.readSlice(in.readableBytes()));
      case CHUNK_SIZE, CHUNK_END, TRAILER -> readLine(in);
    }
  }

  /** The connection has closed, which ends a response that has no length. */
  void closed() {
    if (expecting == Expecting.BODY_UNTIL_CLOSE) {
      end();
    }
  }

  private void readHead(ByteBuf in) throws ProtocolException {
    // Some servers send a line break too many after a body.
    if (size == 0 && isLineBreak(in.getByte(in.readerIndex()))) {
      in.skipBytes(1);
      return;
    }
    int before = size;
    // At the limit, one byte more makes `append` refuse the head.
    append(
        in,
        Math.min(
            in.readableBytes(),
            size == MAX_HEAD_BYTES ? 1 : Math.min(USUAL_HEAD_BYTES, MAX_HEAD_BYTES - size)));
    if (text[0] != 'H') {
      throw new ProtocolException(
          "it begins with `" + ReplyReader.quote(Arrays.copyOf(text, size)) + "`");
    }
    for (int i = Math.max(before, 2); i < size; i++) {
      if (text[i] == '\n') {
        int blankLine = text[i - 1] == '\r' ? i - 1 : i;
        if (text[blankLine - 1] == '\n') {
          in.readerIndex(in.readerIndex() - (size - i - 1));
          begin(new ResponseHead(Arrays.copyOf(text, blankLine)));
          return;
        }
      }
    }
  }

  private void begin(ResponseHead head) {
    clear();
    if (head.status() < 200) {
      return;
    }
    left = head.status() == 204 || head.status() == 304 ? 0 : head.contentLength();
    expecting =
        left >= 0
            ? Expecting.BODY
            : head.isChunked() ? Expecting.CHUNK_SIZE : Expecting.BODY_UNTIL_CLOSE;
    listener.head(head);
    if (left == 0) {
      end();
    }
  }

  private void readCounted(ByteBuf in) {
    int length = (int) Math.min(left, in.readableBytes());
    left -= length;
    listener.content(in.readSlice(length));
    if (left == 0 && expecting == Expecting.CHUNK) {
      expecting = Expecting.CHUNK_END;
    } else if (left == 0) {
      end();
    }
  }

  private void readLine(ByteBuf in) throws ProtocolException {
    int feed = in.bytesBefore((byte) '\n');
    append(in, feed < 0 ? in.readableBytes() : feed + 1);
    if (feed < 0) {
      return;
    }
    boolean isBlank = size == 1 || (size == 2 && text[0] == '\r');
    if (expecting == Expecting.CHUNK_SIZE) {
      left = chunkSize();
      expecting = left == 0 ? Expecting.TRAILER : Expecting.CHUNK;
    } else if (expecting == Expecting.CHUNK_END) {
      if (!isBlank) {
        throw new ProtocolException("a chunk is longer than it says");
      }
      expecting = Expecting.CHUNK_SIZE;
    } else if (isBlank) {
      end();
    }
    clear();
  }

  private long chunkSize() throws ProtocolException {
    long bytes = 0;
    int digits = 0;
    for (int digit; (digit = Character.digit(text[digits], 16)) >= 0; digits++) {
      bytes = 16 * bytes + digit;
    }
    // An extension may follow the size, and means nothing to us.
    if (digits == 0 || digits > MAX_SIZE_DIGITS || "; \t\r\n".indexOf(text[digits]) < 0) {
      throw new ProtocolException("a chunk does not begin with its size");
    }
    return bytes;
  }

  private void append(ByteBuf in, int length) throws ProtocolException {
    int wanted = size + length;
    if (wanted > MAX_HEAD_BYTES) {
      throw new ProtocolException("its headers are larger than " + MAX_HEAD_BYTES + " bytes");
    } else if (wanted > text.length) {
      text = Arrays.copyOf(text, Math.max(wanted, 2 * text.length));
    }
    in.readBytes(text, size, length);
    size = wanted;
  }

  /** An idle connection must not keep the room that one large head needed. */
  private void clear() {
    size = 0;
    if (text.length > 4 * USUAL_HEAD_BYTES) {
      text = new byte[USUAL_HEAD_BYTES];
    }
  }

  private void end() {
    expecting = Expecting.HEAD;
    listener.end();
  }

  private static boolean isLineBreak(byte b) {
    return b == '\r' || b == '\n';
  }
}
