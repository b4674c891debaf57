package ladder;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.client.Connections;
import dev.stepgate.transport.client.HttpConnection;
import dev.stepgate.transport.client.HttpTarget;
import dev.stepgate.transport.client.ResponseHead;
import dev.stepgate.worker.link.CallIds;
import io.netty.buffer.ByteBuf;
import io.vertx.core.Vertx;
import io.vertx.core.net.NetClient;
import io.vertx.core.net.NetSocket;
import java.net.URI;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The side of a relay that faces the worker. None of them handles a failure. */
interface Upstream {
  void call(Json request, Consumer<Json> reply);

  /** A stack of bare sockets. */
  final class Sockets implements Upstream {
    private final NetClient client;
    private final int port;
    private final Deque<Link> idle = new ArrayDeque<>();

    Sockets(Vertx vertx, int port) {
      this.client = vertx.createNetClient();
      this.port = port;
    }

    @Override
    public void call(Json request, Consumer<Json> reply) {
      Link link = idle.poll();
      if (link != null) {
        link.send(request, reply);
      } else {
        client
            .connect(port, "127.0.0.1")
            .onSuccess(socket -> new Link(socket).send(request, reply));
      }
    }

    private final class Link {
      private final NetSocket socket;
      private Consumer<Json> waiting = reply -> {};

      Link(NetSocket socket) {
        this.socket = socket;
        RawMessages.read(
            socket,
            reply -> {
              idle.push(this);
              waiting.accept(reply);
            });
      }

      void send(Json request, Consumer<Json> reply) {
        waiting = reply;
        RawMessages.write(socket, "POST / HTTP/1.1", request);
      }
    }
  }

  /** Stepgate's connections and its decoder of responses. */
  final class Pooled implements Upstream {
    private final Connections connections;
    private final byte[] head;

    Pooled(Vertx vertx, int port) {
      HttpTarget target = new HttpTarget(URI.create("http://127.0.0.1:" + port), Map.of());
      connections =
          new Connections(
              vertx.createNetClient(), target.socket(null, null), new LoopTimers(vertx));
      head = target.postHead("/");
    }

    @Override
    public void call(Json request, Consumer<Json> reply) {
      send(Spliced.of(request), null, reply);
    }

    /** As a worker's link does it: with an envelope of its own, ids and the trace's headers. */
    void execute(Call call, Consumer<Json> output) {
      JsonWriter.Part params =
          CallIds.of(call, false).executeParams(call.component(), call.input(), 1);
      send(
          RpcMessage.request(Json.of(1), "components/execute", params),
          call.trace(),
          reply ->
              output.accept(
                  requireNonNull(
                      ((RpcMessage.Result) RpcMessage.read(reply)).result().get("output"))));
    }

    private void send(Spliced message, @Nullable Trace trace, Consumer<Json> reply) {
      connections
          .take()
          .onSuccess(
              connection -> {
                HttpConnection http = connection.http().begin(head, message.size());
                if (trace != null) {
                  trace.inject(http::header);
                }
                http.send(message, new Reading(connection, reply));
              });
    }

    private static final class Reading implements HttpConnection.Receiver {
      private final Connections.Connection connection;
      private final Consumer<Json> reply;
      private @Nullable Body body;

      Reading(Connections.Connection connection, Consumer<Json> reply) {
        this.connection = connection;
        this.reply = reply;
      }

      @Override
      public void head(ResponseHead head) {
        body = new Body(Integer.MAX_VALUE, head.contentLength());
      }

      @Override
      public void content(ByteBuf chunk) {
        requireNonNull(body).append(chunk);
      }

      @Override
      public void end() {
        connection.release(true);
        reply.accept(Json.parse(requireNonNull(body).bytes(), Json.DEFAULT_MAX_DEPTH));
      }

      @Override
      public void broke(String why) {
        throw new IllegalStateException(why);
      }
    }
  }

  /** Takes the request apart, starts its trace, has it executed, and writes the response. */
  record Enveloped(Tracing tracing, BiConsumer<Call, Consumer<Json>> execute) implements Upstream {
    @Override
    public void call(Json json, Consumer<Json> reply) {
      RpcMessage.Request request = (RpcMessage.Request) RpcMessage.read(json);
      Fields params = Fields.of(request.params(), "params");
      Origin origin =
          new Origin.Request(Caller.ANONYMOUS, "bench", RunIds.random(), null, null, null);
      Requester requester = new Requester(origin, tracing.fresh(), new Cancellation());
      execute.accept(
          Call.of(params.string("component"), params.required("input"), 1, requester),
          output ->
              reply.accept(
                  new JsonWriter(output.size() + 64)
                      .beginObject()
                      .putAll(RpcMessage.VERSION)
                      .put("id", request.id())
                      .name("result")
                      .beginObject()
                      .put("output", output)
                      .endObject()
                      .build()));
    }
  }
}
