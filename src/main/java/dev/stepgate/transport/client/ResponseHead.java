package dev.stepgate.transport.client;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.stepgate.protocol.Sse;
import java.net.ProtocolException;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * The status line and headers of an HTTP/1 response, kept as the bytes that brought them. The few
 * headers that every response is judged by are read at once, and any other when it is asked for.
 */
public final class ResponseHead {
  private static final int STATUS_AT = "HTTP/1.1 ".length();
  private static final int MAX_LENGTH_DIGITS = 18;

  /** Lines that each end in a line feed. */
  private final byte[] lines;

  private final int status;
  private long contentLength = -1;
  private boolean hasTransferEncoding;
  private boolean chunked;
  private boolean eventStream;
  private boolean saysKeepAlive;
  private boolean mustClose;
  private @Nullable String contentEncoding;

  ResponseHead(byte[] lines) throws ProtocolException {
    this.lines = lines;
    int firstEnd = endOfLine(0);
    boolean wellFormed =
        startsWith(0, "http/1.")
            && firstEnd >= STATUS_AT + 3
            && lines[STATUS_AT - 1] == ' '
            && lines[STATUS_AT + 3] <= ' ';
    this.status = wellFormed ? (int) number(STATUS_AT, STATUS_AT + 3) : -1;
    if (status < 100) {
      throw new ProtocolException(
          "it begins with `" + ReplyReader.quote(text(0, firstEnd).getBytes(ISO_8859_1)) + "`");
    }

    for (int from = firstEnd + 1, to; from < lines.length; from = to + 1) {
      to = endOfLine(from);
      readHeader(from, to);
    }
    if (hasTransferEncoding) {
      // RFC 9112, 6.3: the length does not count, and a sender of both is not to be trusted again.
      mustClose |= !chunked || contentLength >= 0;
      contentLength = -1;
    }
  }

  private void readHeader(int from, int to) throws ProtocolException {
    int value;
    if ((value = valueOf("content-length", from)) >= 0) {
      long length = number(value, withoutSpace(value, to));
      if (length < 0 || (contentLength >= 0 && contentLength != length)) {
        throw new ProtocolException("its Content-Length is not one number");
      }
      contentLength = length;
    } else if ((value = valueOf("content-type", from)) >= 0) {
      eventStream = startsWith(value, Sse.CONTENT_TYPE);
    } else if ((value = valueOf("content-encoding", from)) >= 0) {
      contentEncoding = text(value, to);
    } else if ((value = valueOf("transfer-encoding", from)) >= 0) {
      int last = withoutSpace(value, to) - "chunked".length();
      hasTransferEncoding = true;
      chunked = last >= value && startsWith(last, "chunked");
    } else if ((value = valueOf("connection", from)) >= 0) {
      String options = text(value, to).toLowerCase(Locale.ROOT);
      mustClose |= options.contains("close");
      saysKeepAlive |= options.contains("keep-alive");
    }
  }

  public int status() {
    return status;
  }

  /** The announced length of the body, or -1. */
  public long contentLength() {
    return contentLength;
  }

  public boolean isEventStream() {
    return eventStream;
  }

  public @Nullable String contentEncoding() {
    return contentEncoding;
  }

  /** Whether the server takes a further request on this connection. */
  public boolean isKeepAlive() {
    return !mustClose && (saysKeepAlive || !startsWith(0, "http/1.0"));
  }

  boolean isChunked() {
    return chunked;
  }

  /** The value of the first header of that name, which must be given in lower case. */
  public @Nullable String header(String name) {
    for (int from = endOfLine(0) + 1; from < lines.length; from = endOfLine(from) + 1) {
      int value = valueOf(name, from);
      if (value >= 0) {
        return text(value, endOfLine(value));
      }
    }
    return null;
  }

  /** Where the value begins, if the line is a header of that name; otherwise -1. */
  private int valueOf(String name, int line) {
    int colon = line + name.length();
    if (colon >= lines.length || lines[colon] != ':' || !startsWith(line, name)) {
      return -1;
    }
    int value = colon + 1;
    while (lines[value] == ' ' || lines[value] == '\t') {
      value++;
    }
    return value;
  }

  /** Ignores case. The line feed at the end of the array stops it. */
  private boolean startsWith(int from, String lowerCase) {
    for (int i = 0; i < lowerCase.length(); i++) {
      int b = lines[from + i];
      if ((b >= 'A' && b <= 'Z' ? b + 'a' - 'A' : b) != lowerCase.charAt(i)) {
        return false;
      }
    }
    return true;
  }

  private int endOfLine(int from) {
    int i = from;
    while (lines[i] != '\n') {
      i++;
    }
    return i;
  }

  /** The end of the range without the white space, and the carriage return, that it ends in. */
  private int withoutSpace(int from, int to) {
    int end = to;
    while (end > from && (lines[end - 1] & 0xFF) <= ' ') {
      end--;
    }
    return end;
  }

  private String text(int from, int to) {
    return new String(lines, from, withoutSpace(from, to) - from, ISO_8859_1);
  }

  /** Negative unless the range is all digits. */
  private long number(int from, int to) {
    long number = from == to || to - from > MAX_LENGTH_DIGITS ? -1 : 0;
    for (int i = from; i < to && number >= 0; i++) {
      number = lines[i] >= '0' && lines[i] <= '9' ? number * 10 + lines[i] - '0' : -1;
    }
    return number;
  }
}
