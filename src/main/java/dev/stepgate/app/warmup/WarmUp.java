package dev.stepgate.app.warmup;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.app.Stepgate;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.config.Flags;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import dev.stepgate.server.WarmUpTime;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.rpc.GatewaySettings;
import dev.stepgate.telemetry.Logs;
import io.vertx.core.Future;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ExecutionException;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Sends calls and runs through a second, private Stepgate in this process. That one has a loopback
 * port, a worker, a store in memory and meters of its own, and is gone afterwards. What stays is
 * the machine code that Java has compiled for it, which the real one shares.
 */
public final class WarmUp {
  private static final Logger LOG = LoggerFactory.getLogger(WarmUp.class);
  private static final int CONNECTIONS = 8;

  /**
   * A fast machine gets through these before its time is up, and has then compiled all that they
   * use.
   */
  private static final int MAX_CALLS = 100_000;

  private static final int ITEMS_OF_A_RUN = 100;

  /** What is kept for shutting the private server down. */
  private static final Duration LAST_MOMENT = Duration.ofMillis(250);

  private final Config real;
  private final WarmUpTime time;
  private final @Nullable String token;
  private final SampleRequests samples;
  private final int maxCalls;
  private int calls;

  private WarmUp(Config real, WarmUpTime time, int maxCalls) {
    this.maxCalls = maxCalls;
    this.real = real;
    this.time = time;
    this.token = real.auth() instanceof AuthSettings.Required ? UUID.randomUUID().toString() : null;
    this.samples = new SampleRequests(token);
  }

  /** Warms up in the background while there is time, and then ends that time. */
  public static void start(Config real, WarmUpTime time) {
    thread(() -> run(real, time, MAX_CALLS)).start();
  }

  /** Returns how many calls were answered. It blocks. */
  static int run(Config real, WarmUpTime time, int maxCalls) {
    WarmUp warmUp = new WarmUp(real, time, maxCalls);
    try {
      if (warmUp.hasTime()) {
        warmUp.run();
      }
    } finally {
      time.end();
    }
    return warmUp.calls;
  }

  static Thread thread(Runnable work) {
    Thread thread = new Thread(work, "stepgate-warm-up");
    thread.setDaemon(true);
    return thread;
  }

  private void run() {
    try (EchoWorker worker = new EchoWorker()) {
      Stepgate copy = await(Stepgate.start(config(worker), Stepgate.Environment.of(Map.of())));
      try {
        // Its one event loop would log that the worker is ready.
        await(
            copy.onLoop(
                () -> {
                  Logs.muteThisThread();
                  return Future.succeededFuture();
                }));
        worker.start();
        exercise(copy.port());
      } finally {
        await(copy.close());
      }
      LOG.debug("warmed up with {} calls", calls);
    } catch (IOException | ExecutionException | RuntimeException e) {
      LOG.warn("the warm-up ended early, so the first calls may be slow: {}", e.toString());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /** It is like the real config where that changes the path of a call. */
  private Config config(EchoWorker worker) {
    String auth =
        token != null
            ? "auth: {tokens: [{name: warm-up, token: '" + token + "', scopes: [admin]}]}"
            : real.auth() instanceof AuthSettings.None ? "auth: none" : "";
    String text =
        """
        server: {host: 127.0.0.1, port: 0, threads: 1, maxConnections: 64, warmUp: false}
        gateway: {callbacks: %s}
        plugins: {echo: {type: stepflow, url: '%s', maxConcurrency: 6}}
        routes: {'/{*component}': [{plugin: echo}]}
        limits: {maxMessageBytes: 65536}
        retention: {maxRuns: 10}
        %s
        """
            .formatted(isRelay() ? "relay" : "answer", worker.url(), auth);
    Path here = Path.of("").toAbsolutePath();
    return new ConfigReader(Map.of(), here, Flags.NONE)
        .read(Document.parse("the warm-up", text.getBytes(UTF_8), Document.Format.YAML), here);
  }

  private boolean isRelay() {
    return real.gateway() instanceof GatewaySettings.Relay;
  }

  private void exercise(int port) throws IOException {
    String run = isRelay() ? null : samples.run(storeFlow(port), ITEMS_OF_A_RUN);
    for (int round = 0; calls < maxCalls && hasTime(); round++) {

      round(port, samples.calls(round), run);
    }
  }

  private String storeFlow(int port) throws IOException {
    try (PlainSocket socket = connect(port)) {
      socket.write(samples.flow());
      return Fields.of(Json.parse(answer(socket)), "flow").string("flowId");
    }
  }

  /** Each round has new connections, since opening and closing them takes branches of its own. */
  private void round(int port, List<String> requests, @Nullable String run) throws IOException {
    List<PlainSocket> sockets = new ArrayList<>();
    try {
      for (int i = 0; i < CONNECTIONS; i++) {
        sockets.add(connect(port));
      }
      sockets.get(0).write(samples.probe());
      sockets.get(0).read();
      int sent = calls;
      for (int burst = 0; burst < 4 * CONNECTIONS && hasTime(); burst++) {
        List<PlainSocket> together = sockets.subList(0, 1 + burst % CONNECTIONS);
        for (PlainSocket socket : together) {
          socket.write(requests.get(sent++ % requests.size()));
        }
        for (PlainSocket socket : together) {
          answer(socket);
          calls++;
        }
      }
      if (run != null && hasTime()) {
        sockets.get(0).write(run);
        answer(sockets.get(0));
      }
    } finally {
      for (PlainSocket socket : sockets) {
        socket.close();
      }
    }
  }

  private boolean hasTime() {
    return time.left().compareTo(LAST_MOMENT) > 0;
  }

  private static PlainSocket connect(int port) throws IOException {
    return new PlainSocket(new Socket(EchoWorker.loopback(), port));
  }

  private static String answer(PlainSocket socket) throws IOException {
    PlainSocket.Message answer = socket.read();
    if (!answer.head().startsWith("HTTP/1.1 200") || answer.body().contains("\"error\"")) {
      throw new IOException("it was answered " + answer.body());
    }
    return answer.body();
  }

  private static <T> T await(Future<T> future) throws InterruptedException, ExecutionException {
    return future.toCompletionStage().toCompletableFuture().get();
  }
}
