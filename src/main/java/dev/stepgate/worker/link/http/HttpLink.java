package dev.stepgate.worker.link.http;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.pool.discovery.Address;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.client.Connections;
import dev.stepgate.transport.client.Continuity;
import dev.stepgate.transport.client.HttpConnection;
import dev.stepgate.transport.client.HttpTarget;
import dev.stepgate.transport.client.ResponseHead;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.link.Link;
import io.netty.buffer.ByteBuf;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.net.NetClient;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** Reaches a worker by HTTP: one POST for each message, answered in JSON or by a stream. */
public final class HttpLink implements Link {
  static final String INSTANCE_ID = "stepflow-instance-id";

  private static final int MAX_HEALTH_BYTES = 64 << 10;

  private final PoolServices services;
  private final Connections connections;
  private final byte[] postHead;
  private final byte[] healthHead;
  private final AtomicLong lastId = new AtomicLong();

  public HttpLink(Address address, PoolSettings settings, NetClient client, PoolServices services) {
    HttpTarget target = new HttpTarget(address.url(), settings.headers());
    this.healthHead = target.getHead(target.resolve(settings.healthCheck().path()));
    this.postHead = target.postHead(target.path());
    this.services = services;
    this.connections =
        new Connections(client, target.socket(address.ip(), settings.tls()), services.timers());
  }

  @Override
  public Future<Reply> request(
      String method,
      JsonWriter.Part params,
      @Nullable Conversation conversation,
      Cancellation abort) {
    Json id = Json.of(lastId.incrementAndGet());
    return new HttpExchange(this, services, id, conversation, abort)
        .send(RpcMessage.request(id, method, params), null);
  }

  @Override
  public Future<Reply> notify(String method, Cancellation abort) {
    return tell(new RpcMessage.Notification(method, Json.EMPTY_OBJECT), null, abort);
  }

  /** Sends a message that gets no response; any 2xx status comes back as a null result. */
  Future<Reply> tell(RpcMessage message, @Nullable String instanceId, Cancellation abort) {
    return new HttpExchange(this, services, null, null, abort)
        .send(message.toSpliced(), instanceId);
  }

  Connections connections() {
    return connections;
  }

  byte[] postHead() {
    return postHead;
  }

  @Override
  public Future<Health> probe(Cancellation abort) {
    connections.resetContinuity();
    Promise<Health> found = Promise.promise();
    abort.onCancel(() -> found.tryComplete(new Silent()));
    connections
        .take()
        .onComplete(
            connection -> {
              Cancellation.Registration closing = abort.onCancel(connection::close);
              found.future().onComplete(done -> closing.remove());
              if (!abort.isCancelled()) {
                connection.http().begin(healthHead, 0).send(null, new Probe(connection, found));
              }
            },
            failure -> found.tryComplete(new Unreachable(RpcError.describe(failure))));
    return found.future();
  }

  private static final class Probe implements HttpConnection.Receiver {
    private final Connections.Connection connection;
    private final Promise<Health> found;
    private final Body body = new Body(MAX_HEALTH_BYTES, -1);
    private @Nullable ResponseHead head;

    Probe(Connections.Connection connection, Promise<Health> found) {
      this.connection = connection;
      this.found = found;
    }

    @Override
    public void head(ResponseHead received) {
      head = received;
      connection.expectClose();
    }

    @Override
    public void content(ByteBuf chunk) {
      body.append(chunk);
    }

    @Override
    public void end() {
      connection.release(requireNonNull(head).isKeepAlive());
      // The health route is optional, so a worker that lacks it counts as healthy.
      found.tryComplete(new Reached(head.status() < 500, instanceId()));
    }

    @Override
    public void broke(String why) {
      found.tryComplete(new Silent());
    }

    private @Nullable String instanceId() {
      try {
        return Fields.of(Json.parse(body.bytes(), Json.DEFAULT_MAX_DEPTH), "health")
            .optionalString("instanceId");
      } catch (JsonException notJson) {
        return null;
      }
    }
  }

  @Override
  public boolean sharesStream() {
    return false;
  }

  @Override
  public Continuity continuity() {
    return connections.continuity();
  }
}
