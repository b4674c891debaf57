package dev.stepgate.app;

import dev.stepgate.config.Config;
import dev.stepgate.pull.TaskQueues;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.grpc.WorkerListenerSettings;
import io.vertx.core.Future;
import io.vertx.core.http.HttpServer;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Where workers that pull are served. They have neither a token nor TLS, so with either they get a
 * listener of their own. It is opened only once the config has a plugin for them.
 */
final class WorkerListener {
  private static final Logger LOG = LoggerFactory.getLogger(WorkerListener.class);

  private final Config atStart;
  private final TaskQueues tasks = new TaskQueues();
  private volatile WorkerListenerSettings settings;
  private volatile @Nullable HttpServer server;

  WorkerListener(Config atStart) {
    this.atStart = atStart;
    this.settings = atStart.workers();
  }

  TaskQueues tasks() {
    return tasks;
  }

  WorkerListenerSettings settings() {
    return settings;
  }

  /** Opens the listener if the config needs it and it is not open. */
  Future<Void> listenFor(Config config, Supplier<HttpServer> create) {
    if (server != null || !isSeparate(config) || !config.hasPullPlugin()) {
      return Future.succeededFuture();
    }

    return create
        .get()
        .listen(settings.port(), settings.host())
        .map(
            listening -> {
              server = listening;
              LOG.info(
                  "workers pull from {}:{}, without a token or TLS",
                  settings.host(),
                  listening.actualPort());
              return null;
            });
  }

  /** A reload cannot turn TLS off. */
  private boolean isSeparate(Config config) {
    return config.workers().separate() || atStart.server().tls() != null;
  }

  /** Applies a reload. If it has turned auth on, no stream stays open on the main port. */
  void use(Config next) {
    WorkerListenerSettings before = settings;
    settings =
        new WorkerListenerSettings(
            isSeparate(next), before.host(), before.port(), next.workers().url());
    if (settings.separate() && !before.separate()) {
      tasks.reconnectAll();
    }
  }

  /** The {@code host:port} at which this machine reaches the workers' services. */
  String localAddress(int mainPort) {
    HttpServer own = server;
    return own == null
        ? ServerSettings.localAddress(atStart.server().host(), mainPort)
        : ServerSettings.localAddress(settings.host(), own.actualPort());
  }

  Future<Void> close(Duration grace) {
    HttpServer own = server;
    return own == null
        ? Future.succeededFuture()
        : own.shutdown(grace.toMillis(), TimeUnit.MILLISECONDS);
  }
}
