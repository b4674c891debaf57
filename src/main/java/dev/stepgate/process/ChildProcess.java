package dev.stepgate.process;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.StderrTail;
import dev.stepgate.telemetry.Logs;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.io.IOException;
import java.io.OutputStream;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A running program, with a thread for each of its pipes. Any thread may use it. */
final class ChildProcess {
  private static final Logger LOG = LoggerFactory.getLogger(ChildProcess.class);

  /** It is on at the level debug, and after {@link Logs#showWorkerOutput}. */
  private static final Logger OUTPUT = LoggerFactory.getLogger(Logs.WORKER_OUTPUT);

  private static final int KEPT_LINES = 20;
  private static final int KEPT_LINE_BYTES = 1000;

  /** A JSON log line can hold a whole traceback. */
  private static final int MAX_STDERR_LINE_BYTES = 16 << 10;

  private static final int TRACEBACKS_PER_MINUTE = 5;
  private static final int MAX_UNWRITTEN_LINES = 10_000;

  /**
   * How long to wait for the rest of the output after the child exits. The wait is bounded, because
   * a grandchild may keep the pipes open.
   */
  private static final long OUTPUT_DRAIN_MILLIS = 200;

  private interface Task {
    void run() throws IOException, InterruptedException;
  }

  private final String name;
  private final ProcessTree tree;
  private final Deque<String> lastLines = new ArrayDeque<>();
  private final BlockingQueue<Json> unwritten = new LinkedBlockingQueue<>(MAX_UNWRITTEN_LINES);
  private final Promise<String> exit = Promise.promise();
  private final Promise<Void> gone = Promise.promise();
  private final AtomicBoolean stopping = new AtomicBoolean();
  private final Tracebacks tracebacks = new Tracebacks((frames, message) -> logTraceback(frames));
  private long minuteBegan;
  private int tracebacksInMinute;
  private volatile Runnable closeInput = () -> {};

  /** It blocks. */
  ChildProcess(Command command, boolean pipeInput) throws IOException {
    this.name = command.program();
    this.tree = ProcessTree.start(command, pipeInput);
  }

  void serve(int maxLineBytes, LineReader.Sink stdout, Consumer<String> stderr) {
    Process child = tree.child();

    Thread out =
        thread("stdout", () -> LineReader.drain(child.getInputStream(), maxLineBytes, stdout));
    Thread err =
        thread(
            "stderr",
            () ->
                LineReader.drain(
                    child.getErrorStream(),
                    MAX_STDERR_LINE_BYTES,
                    (line, whole) -> keep(line, stderr)));
    Thread in = thread("stdin", () -> writeAll(child.getOutputStream()));
    closeInput = in::interrupt;
    thread(
        "exit",
        () -> {
          int status = child.waitFor();
          in.interrupt();
          out.join(OUTPUT_DRAIN_MILLIS);
          err.join(OUTPUT_DRAIN_MILLIS);
          exit.complete(withLastLines("`" + name + "` exited with status " + status));
          stop();
        });
  }

  /** Queues a line; false if the program is too far behind with its reading. */
  boolean write(Json line) {
    return unwritten.offer(line);
  }

  /** Completes, on another thread, with the exit status and the last lines of stderr. */
  Future<String> exit() {
    return exit.future();
  }

  /** Ends the program and its descendants. Completes, on another thread, once they are all gone. */
  Future<Void> stop() {
    return stop(Duration.ZERO);
  }

  /**
   * Like {@link #stop()}, but first closes the program's input and waits {@code grace} for it to
   * exit.
   */
  Future<Void> stop(Duration grace) {
    if (!stopping.getAndSet(true)) {
      thread(
          "stop",
          () -> {
            try {
              tree.end(() -> closeInput.run(), grace);
            } finally {
              gone.complete();
            }
          });
    }
    return gone.future();
  }

  synchronized String withLastLines(String what) {
    return StderrTail.append(what, List.copyOf(lastLines));
  }

  private synchronized void keep(byte[] line, Consumer<String> stderr) {
    show(line);
    if (lastLines.size() == KEPT_LINES) {
      lastLines.removeFirst();
    }
    lastLines.addLast(
        new String(line, 0, Math.min(line.length, KEPT_LINE_BYTES), UTF_8).stripTrailing());
    String text = new String(line, UTF_8).stripTrailing();
    stderr.accept(text);
    // Where all output is logged, a traceback would appear twice.
    if (!OUTPUT.isDebugEnabled()) {
      tracebacks.accept(text);
    }
  }

  /**
   * A worker's reply has only an exception's message, so this is the only sign of where it was
   * raised.
   */
  private void logTraceback(String traceback) {
    if (tracebacksInMinute == 0
        || System.nanoTime() - minuteBegan > Duration.ofMinutes(1).toNanos()) {
      minuteBegan = System.nanoTime();
      tracebacksInMinute = 0;
    }
    if (++tracebacksInMinute <= TRACEBACKS_PER_MINUTE) {
      LOG.warn("`{}` printed: {}", name, traceback);
    }
  }

  /** Logs a line that the program printed, if such lines are wanted. */
  void show(byte[] line) {
    if (OUTPUT.isDebugEnabled()) {
      OUTPUT.info(
          "{}: {}",
          name,
          new String(line, 0, Math.min(line.length, KEPT_LINE_BYTES), UTF_8).stripTrailing());
    }
  }

  private void writeAll(OutputStream pipe) throws IOException, InterruptedException {
    try (pipe) {
      while (true) {
        pipe.write(unwritten.take().compact().toBytes());
        pipe.write('\n');
        pipe.flush();
      }
    }
  }

  private Thread thread(String role, Task task) {
    Thread thread =
        new Thread(
            () -> {
              try {
                task.run();
              } catch (IOException | InterruptedException e) {
                LOG.debug("{} of `{}` is over: {}", role, name, e.toString());
              }
            },
            "child-" + tree.child().pid() + "-" + role);
    thread.setDaemon(true);
    thread.start();
    return thread;
  }
}
