package dev.stepgate.testing;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Passes TCP on to a loopback port, until a test cuts the line. */
public final class CuttableRelay implements AutoCloseable {
  private final ServerSocket listener = new ServerSocket(0, 128, InetAddress.getLoopbackAddress());
  private final Set<Socket> open = ConcurrentHashMap.newKeySet();
  private boolean cut;
  private volatile boolean frozen;

  public CuttableRelay(int target) throws IOException {
    inBackground(
        () -> {
          while (true) {
            connect(listener.accept(), target);
          }
        });
  }

  private synchronized void connect(Socket near, int target) throws IOException {
    if (cut) {
      near.close();
      return;
    }
    Socket far = new Socket(InetAddress.getLoopbackAddress(), target);
    for (List<Socket> way : List.of(List.of(near, far), List.of(far, near))) {
      open.add(way.get(0));
      way.get(0).setTcpNoDelay(true);
      inBackground(
          () -> {
            try (near;
                far) {
              pass(way.get(0), way.get(1));
            }
          });
    }
  }

  private void pass(Socket from, Socket to) throws IOException {
    byte[] bytes = new byte[8192];
    for (int count; (count = from.getInputStream().read(bytes)) >= 0; ) {
      if (!frozen) {
        to.getOutputStream().write(bytes, 0, count);
      }
    }
  }

  /** From now on nothing gets through, and no socket is closed. */
  public void freeze() {
    frozen = true;
  }

  private static void inBackground(java.io.Closeable work) {
    Thread thread =
        new Thread(
            () -> {
              try {
                work.close();
              } catch (IOException socketClosed) {
                // That is how each of these threads ends.
              }
            });
    thread.setDaemon(true);
    thread.start();
  }

  public int port() {
    return listener.getLocalPort();
  }

  public synchronized void cut(boolean cut) {
    this.cut = cut;
    if (cut) {
      open.forEach(WireWorker::quietly);
    }
  }

  @Override
  public void close() throws IOException {
    listener.close();
    cut(true);
  }
}
