package dev.stepgate.server.rpc;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Timers;
import dev.stepgate.component.BlobApi;
import dev.stepgate.component.Callbacks;
import dev.stepgate.dispatch.CallbackMeters;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.Dialect;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.worker.Capabilities;
import io.vertx.core.Future;
import io.vertx.core.http.HttpServerResponse;
import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Relay mode: what is known of the orchestrator above, and the callbacks that wait for its answer.
 */
public final class Relay {
  private final Capabilities capabilities;
  private final CallbackMeters meters;
  private final Timers timers;
  private final BlobApi blobs;
  private final SecureRandom random = new SecureRandom();

  /** Bounded by the streams that may be open, and the callbacks that each may have open. */
  private final Map<String, Consumer<RpcMessage.Response>> waiting = new ConcurrentHashMap<>();

  private volatile RelayCaller caller;

  public Relay(
      RelayCaller assumed,
      Capabilities capabilities,
      CallbackMeters meters,
      OutboundClient client,
      Timers timers,
      Limits limits) {
    this.capabilities = capabilities;
    this.meters = meters;
    this.timers = timers;
    this.blobs = new BlobApi(client, limits);
    this.caller = assumed;
    capabilities.relay(Json.object().put("blobApiUrl", assumed.blobApiUrl()).build());
  }

  void initialize(Json params) {
    Json offered =
        requireNonNullElse(
            Fields.of(params, "params").optionalObject("capabilities"), Json.EMPTY_OBJECT);
    caller =
        new RelayCaller(
            Dialect.ofCaller(params),
            Fields.of(offered, "capabilities").optionalString("blobApiUrl"));
    capabilities.relay(offered);
  }

  RelayStream streamFor(HttpServerResponse response) {
    return new RelayStream(
        response, () -> HexFormat.of().toHexDigits(random.nextLong()), waiting, timers);
  }

  /** The callbacks of a call; one in a batch or a notification has no stream to send them on. */
  Callbacks callbacks(@Nullable RelayStream stream) {
    Callbacks direct =
        stream != null
            ? stream
            : (requester, method, params) ->
                Future.failedFuture(
                    new RpcException(
                        ErrorCodes.WORKER_ERROR,
                        "noStream",
                        "callbacks can be relayed only for a request that is sent alone"));
    RelayCaller known = caller;
    return meters.around(known.dialect() == null ? direct : new Translation(known, direct, blobs));
  }

  /** Returns false if no callback waits for this answer. */
  boolean deliver(RpcMessage.Response answer) {
    Consumer<RpcMessage.Response> waiter =
        answer.id().isString() ? waiting.remove(answer.id().asString()) : null;
    if (waiter != null) {
      waiter.accept(answer);
    }
    return waiter != null;
  }
}
