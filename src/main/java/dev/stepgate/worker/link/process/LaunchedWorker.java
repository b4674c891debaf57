package dev.stepgate.worker.link.process;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.pool.discovery.Address;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.process.RpcProcess;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.link.Endpoint;
import dev.stepgate.worker.link.Link;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.net.URI;
import java.time.Duration;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A worker process that Stepgate starts. It prints the port that it listens on, or else speaks
 * JSON-RPC on its standard input and output.
 */
public final class LaunchedWorker implements Endpoint {
  private static final Duration ANNOUNCE_TIMEOUT = Duration.ofSeconds(30);
  private static final Duration PROBE_TIMEOUT = Duration.ofSeconds(2);

  /** A dying process closes its sockets a moment before its exit is reported. */
  private static final Duration EXIT_REPORT_DELAY = Duration.ofMillis(500);

  private final String name;
  private final InstanceSource.Launched source;
  private final PoolSettings.HealthCheck healthCheck;
  private final Function<Address, Link> httpLink;
  private final PoolServices services;
  private volatile @Nullable Future<RpcProcess> current;

  public LaunchedWorker(
      String name,
      InstanceSource.Launched source,
      PoolSettings settings,
      Function<Address, Link> httpLink,
      PoolServices services) {
    this.name = name;
    this.source = source;
    this.healthCheck = settings.healthCheck();
    this.httpLink = httpLink;
    this.services = services;
  }

  @Override
  public Future<Link> open(Consumer<String> ended) {
    Promise<Integer> port = Promise.promise();
    StdioLink.Calls calls = new StdioLink.Calls();
    Consumer<String> stderr = services.logs().newReader(name);
    Future<RpcProcess> launched =
        RpcProcess.launch(
            services.vertx(),
            source.command(),
            source.stdio(),
            services.limits(),
            new RpcProcess.Listener() {
              @Override
              public Future<RpcMessage.Response> answer(RpcMessage.Request request) {
                return calls.answer(request);
              }

              @Override
              public void printed(String line) {
                stderr.accept(line);
              }

              @Override
              public void other(Json line) {
                String announced = String.valueOf(line.get("port"));
                if (announced.matches("\\d{1,5}") && Integer.parseInt(announced) <= 65_535) {
                  port.tryComplete(Integer.parseInt(announced));
                }
              }
            });
    current = launched;
    return launched.compose(
        process -> {
          Promise<Link> link = Promise.promise();
          process
              .exit()
              .onSuccess(
                  how -> {
                    if (!link.tryFail(how) && launched.equals(current)) {
                      ended.accept(how);
                    }
                  });
          awaitLink(process, EventLoops.here(port.future()), new StdioLink(process, calls), link);
          return link.future();
        });
  }

  /**
   * Workers from 0.9 on ignore {@code transport: stdio}, so this waits for both an answer on the
   * pipes and a port, and uses whichever comes first.
   */
  private void awaitLink(RpcProcess process, Future<Integer> port, Link stdio, Promise<Link> link) {
    String silence =
        source.stdio()
            ? "answered nothing on stdout"
            : "printed no {\"port\": N} (a 0.7 worker needs `transport: stdio`)";
    Timers.Alarm tooLong =
        services
            .timers()
            .after(
                ANNOUNCE_TIMEOUT,
                () ->
                    link.tryFail(
                        process.withLastLines(
                            "`"
                                + source.command()
                                + "` "
                                + silence
                                + " within "
                                + Durations.write(ANNOUNCE_TIMEOUT))));
    Cancellation asking = new Cancellation();
    asking.onCancel(tooLong::cancel);
    link.future().onComplete(settled -> asking.cancel());
    if (source.stdio()) {
      stdio
          .request("initialize", services.capabilities().initializeParams(), null, asking)
          .onSuccess(
              reply -> {
                if (reply instanceof Link.Answered) {
                  link.tryComplete(stdio);
                }
              });
    }
    port.onSuccess(
        number -> {
          asking.cancel();
          Link http = httpLink.apply(new Address(URI.create("http://127.0.0.1:" + number), null));
          awaitHealth(process, http, services.timers().nanos(), link);
        });
  }

  private void awaitHealth(RpcProcess process, Link http, long since, Promise<Link> link) {
    if (link.future().isComplete()) {
      return;
    }
    services
        .timers()
        .within(PROBE_TIMEOUT, http::probe)
        .onSuccess(
            health -> {
              if (health instanceof Link.Reached reached && reached.healthy()) {
                link.tryComplete(http);
              } else if (services.timers().nanos() - since
                  >= healthCheck.startTimeout().toNanos()) {
                link.tryFail(
                    process.withLastLines(
                        "`"
                            + source.command()
                            + "` was not healthy within healthCheck.timeoutMs ("
                            + healthCheck.startTimeout().toMillis()
                            + ")"));
              } else {
                services
                    .timers()
                    .after(
                        healthCheck.startInterval(), () -> awaitHealth(process, http, since, link));
              }
            });
  }

  @Override
  public boolean isLaunched() {
    return true;
  }

  @Override
  public Future<String> explain(String why) {
    Future<RpcProcess> launched = current;
    RpcProcess process = launched == null ? null : launched.result();
    if (process == null || why.equals(process.ending())) {
      return Future.succeededFuture(why);
    }
    // Wait briefly and then look. A listener on the exit would pile up, one for each failed call,
    // if
    // the process lives on.
    return services
        .timers()
        .pause(process.ending() == null ? EXIT_REPORT_DELAY : Duration.ZERO, new Cancellation())
        .map(
            waited ->
                process.ending() == null
                    ? process.withLastLines(why)
                    : why + "; " + process.ending());
  }

  @Override
  public Future<Void> stop() {
    Future<RpcProcess> launched = current;
    return launched == null
        ? Future.succeededFuture()
        : launched.compose(RpcProcess::stop, neverStarted -> Future.succeededFuture());
  }
}
