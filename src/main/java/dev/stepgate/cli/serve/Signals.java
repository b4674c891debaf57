package dev.stepgate.cli.serve;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandleProxies;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Turns the operating system's signals into requests to stop or to reload. */
final class Signals {
  enum Request {
    STOP,
    RELOAD
  }

  private final BlockingQueue<Request> requests = new LinkedBlockingQueue<>(16);

  /** From here on SIGTERM, SIGINT and SIGHUP no longer end the process by themselves. */
  Signals() {
    Map.of("TERM", Request.STOP, "INT", Request.STOP, "HUP", Request.RELOAD)
        .forEach((name, request) -> handle(name, () -> requests.offer(request)));
  }

  // Java's only signal API is sun.misc.Signal. It is used by reflection, because a direct use
  // causes a compiler warning that cannot be suppressed.
  private static void handle(String name, Runnable action) {
    try {
      Class<?> signal = Class.forName("sun.misc.Signal");
      Class<?> handler = Class.forName("sun.misc.SignalHandler");
      MethodHandle run =
          MethodHandles.publicLookup()
              .findVirtual(Runnable.class, "run", MethodType.methodType(void.class))
              .bindTo(action);
      signal
          .getMethod("handle", signal, handler)
          .invoke(
              null,
              signal.getConstructor(String.class).newInstance(name),
              MethodHandleProxies.asInterfaceInstance(
                  handler, MethodHandles.dropArguments(run, 0, signal)));
    } catch (ReflectiveOperationException e) {
      LoggerFactory.getLogger(Signals.class)
          .warn("SIG{} cannot be handled on this Java, so it ends the process at once", name);
    }
  }

  Request next() throws InterruptedException {
    return requests.take();
  }

  /** The next request, or null if none comes in that time. */
  @Nullable Request next(Duration timeout) throws InterruptedException {
    return requests.poll(timeout.toMillis(), TimeUnit.MILLISECONDS);
  }
}
