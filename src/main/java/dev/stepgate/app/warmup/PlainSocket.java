package dev.stepgate.app.warmup;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.net.Socket;

/**
 * Just enough HTTP/1.1 for Stepgate to talk to itself, on a socket that blocks. Vert.x's client
 * would give Java's compiler more to do than the path that is being warmed.
 */
final class PlainSocket implements Closeable {
  private static final int MAX_MESSAGE_BYTES = 32 << 10;
  private static final int TIMEOUT_MILLIS = 3000;
  private static final String LENGTH = "content-length: ";

  record Message(String head, String body) {}

  private final Socket socket;
  private final byte[] buffer = new byte[MAX_MESSAGE_BYTES];

  PlainSocket(Socket socket) throws IOException {
    this.socket = socket;
    socket.setTcpNoDelay(true);
    socket.setSoTimeout(TIMEOUT_MILLIS);
  }

  /** A whole message. {@code head} is its first line and headers, each with its line break. */
  static String message(String head, String body) {
    return head + "Content-Length: " + body.length() + "\r\n\r\n" + body;
  }

  void write(String ascii) throws IOException {
    socket.getOutputStream().write(ascii.getBytes(US_ASCII));
  }

  Message read() throws IOException {
    int size = 0;
    while (true) {
      int read = socket.getInputStream().read(buffer, size, buffer.length - size);
      if (read <= 0) {
        throw new EOFException();
      }
      size += read;
      String text = new String(buffer, 0, size, US_ASCII);
      int blank = text.indexOf("\r\n\r\n");
      if (blank >= 0) {
        String head = text.substring(0, blank + 2);
        int at = head.indexOf(LENGTH) + LENGTH.length();
        int end =
            blank
                + 4
                + (at < LENGTH.length()
                    ? 0
                    : Integer.parseInt(head, at, head.indexOf('\r', at), 10));
        if (size >= end) {
          return new Message(head, text.substring(blank + 4, end));
        }
      }
    }
  }

  @Override
  public void close() throws IOException {
    socket.close();
  }
}
