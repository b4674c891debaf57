package dev.stepgate.worker.link.http;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.Sse;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.Tls;
import dev.stepgate.worker.Address;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.link.Link;
import io.netty.buffer.ByteBuf;
import io.netty.handler.codec.http.HttpResponse;
import io.netty.handler.codec.http.HttpUtil;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.net.ConnectOptions;
import io.vertx.core.net.NetClient;
import io.vertx.core.net.SocketAddress;
import java.net.URI;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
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
    URI url = URI.create(address.url().toASCIIString());
    Map<String, String> headers = new LinkedHashMap<>();
    headers.put("host", url.getPort() < 0 ? url.getHost() : url.getHost() + ":" + url.getPort());
    if (url.getUserInfo() != null) {
      headers.put(
          "authorization",
          "Basic " + Base64.getEncoder().encodeToString(url.getUserInfo().getBytes(UTF_8)));
    }
    settings.headers().forEach((name, value) -> headers.put(name.toLowerCase(Locale.ROOT), value));
    this.healthHead = head("GET " + settings.healthCheck().path(), headers);
    headers.put("content-type", "application/json");
    headers.put("accept", "application/json, " + Sse.CONTENT_TYPE);
    this.postHead =
        head(
            "POST "
                + (url.getRawPath().isEmpty() ? "/" : url.getRawPath())
                + (url.getRawQuery() == null ? "" : "?" + url.getRawQuery()),
            headers);
    this.services = services;
    this.connections =
        new Connections(client, target(url, address.ip(), settings.tls()), services.timers());
  }

  private static byte[] head(String methodAndTarget, Map<String, String> headers) {
    StringBuilder head = new StringBuilder(methodAndTarget).append(" HTTP/1.1\r\n");
    headers.forEach((name, value) -> head.append(name).append(": ").append(value).append("\r\n"));
    return head.toString().getBytes(US_ASCII);
  }

  private static ConnectOptions target(URI url, @Nullable String ip, @Nullable Tls tls) {
    boolean secure = url.getScheme().equalsIgnoreCase("https");
    int port = url.getPort() >= 0 ? url.getPort() : secure ? 443 : 80;
    String host = url.getHost().replaceAll("[\\[\\]]", "");
    ConnectOptions target =
        new ConnectOptions()
            .setHost(host)
            .setPort(port)
            .setRemoteAddress(SocketAddress.inetSocketAddress(port, requireNonNullElse(ip, host)));
    return secure
        ? target
            .setSsl(true)
            .setSslOptions(requireNonNullElse(tls, new Tls(null, null, null)).forClient())
        : target;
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
    private @Nullable HttpResponse head;

    Probe(Connections.Connection connection, Promise<Health> found) {
      this.connection = connection;
      this.found = found;
    }

    @Override
    public void head(HttpResponse received) {
      head = received;
      connection.expectClose();
    }

    @Override
    public void content(ByteBuf chunk) {
      body.append(chunk);
    }

    @Override
    public void end() {
      connection.release(HttpUtil.isKeepAlive(requireNonNull(head)));
      // The health route is optional, so a worker that lacks it counts as healthy.
      found.tryComplete(new Reached(head.status().code() < 500, instanceId()));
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
