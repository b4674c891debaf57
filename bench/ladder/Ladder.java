package ladder;

import static java.util.Objects.requireNonNull;

import dev.stepgate.app.Stepgate;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.config.Flags;
import dev.stepgate.json.Json;
import dev.stepgate.server.connection.HttpLimits;
import dev.stepgate.server.http.Responses;
import dev.stepgate.transport.AcceptHook;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.LateFlush;
import dev.stepgate.transport.SmallResponses;
import dev.stepgate.transport.VertxInternals;
import io.netty.channel.Channel;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpMethod;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Map;

/**
 * Relays from the least that a call can cost on Vert.x up to all but the last of Stepgate's layers.
 *
 * <pre>java ladder.Ladder RUNG PORT WORKER_PORT CONFIG</pre>
 */
public final class Ladder {
  /** Each has what those before it have. */
  private enum Rung {
    FLOOR,
    SERVER,
    CONNECTIONS,
    ENVELOPE,
    POOL,
    DISPATCH
  }

  private Ladder() {}

  public static void main(String[] arguments) {
    Rung rung = Rung.valueOf(arguments[0].toUpperCase(Locale.ROOT));
    int port = Integer.parseInt(arguments[1]);
    int workerPort = Integer.parseInt(arguments[2]);
    // Every rung runs on the event loop of a Stepgate, which is idle below the rung POOL.
    ConfigReader reader = new ConfigReader(Map.of(), Path.of("."), Flags.ONE_SHOT);
    Stepgate stepgate =
        Stepgate.start(reader.read(Path.of(arguments[3])), Stepgate.Environment.of(Map.of()))
            .await();
    stepgate
        .onLoop(
            () -> {
              Vertx vertx = requireNonNull(Vertx.currentContext()).owner();
              // Stepgate would close connections that its own server does not take over.
              AcceptHook.onAccept(vertx, channel -> {});
              Upstream upstream = upstream(rung, stepgate, vertx, workerPort);
              return (rung == Rung.FLOOR
                      ? serveSockets(vertx, upstream, port)
                      : serveHttp(vertx, upstream, port))
                  .mapEmpty();
            })
        .await();
  }

  private static Upstream upstream(Rung rung, Stepgate stepgate, Vertx vertx, int workerPort) {
    Provider pool =
        requireNonNull(stepgate.dispatcher().routing().plugins().get("worker")).provider();
    return switch (rung) {
      case FLOOR, SERVER -> new Upstream.Sockets(vertx, workerPort);
      case CONNECTIONS -> new Upstream.Pooled(vertx, workerPort);
      case ENVELOPE ->
          new Upstream.Enveloped(
              stepgate.tracing(), new Upstream.Pooled(vertx, workerPort)::execute);
      case POOL ->
          new Upstream.Enveloped(
              stepgate.tracing(),
              (call, output) ->
                  pool.execute(call.component(), call)
                      .onSuccess(outcome -> output.accept(outputOf(outcome))));
      case DISPATCH ->
          new Upstream.Enveloped(
              stepgate.tracing(),
              (call, output) ->
                  stepgate
                      .dispatcher()
                      .call(call)
                      .onSuccess(outcome -> output.accept(outputOf(outcome))));
    };
  }

  private static Json outputOf(Outcome outcome) {
    return outcome instanceof Outcome.Success success ? success.output() : Json.NULL;
  }

  private static Future<?> serveSockets(Vertx vertx, Upstream upstream, int port) {
    return vertx
        .createNetServer()
        .connectHandler(
            socket ->
                RawMessages.read(
                    socket.exceptionHandler(reset -> {}),
                    request ->
                        upstream.call(
                            request, reply -> RawMessages.write(socket, "HTTP/1.1 200 OK", reply))))
        .listen(port, "127.0.0.1");
  }

  private static Future<?> serveHttp(Vertx vertx, Upstream upstream, int port) {
    return vertx
        .createHttpServer(HttpLimits.serverOptions())
        .connectionHandler(
            connection -> {
              Channel channel = VertxInternals.channelOf(connection);
              LateFlush.install(channel);
              requireNonNull(SmallResponses.install(channel)).answering(HttpMethod.POST);
            })
        .requestHandler(
            request -> {
              Body body = new Body(Integer.MAX_VALUE, Body.announcedLength(request.headers()));
              request
                  .handler(body::append)
                  .endHandler(
                      end ->
                          upstream.call(
                              Json.parse(body.bytes(), Json.DEFAULT_MAX_DEPTH),
                              reply -> Responses.json(request, 200, reply)));
            })
        .listen(port, "127.0.0.1");
  }
}
