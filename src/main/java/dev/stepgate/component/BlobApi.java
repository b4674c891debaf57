package dev.stepgate.component;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.outbound.Bounds;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.OutboundRequest;
import io.vertx.core.Future;
import java.time.Duration;

/**
 * Serves {@code blobs/put} and {@code blobs/get} from a runtime that has only its HTTP blob API.
 */
public final class BlobApi {
  private static final Duration TIMEOUT = Duration.ofSeconds(30);

  private final OutboundClient client;
  private final Limits limits;

  public BlobApi(OutboundClient client, Limits limits) {
    this.client = client;
    this.limits = limits;
  }

  /** Returns the result of {@code blobs/put}. */
  public Future<Json> put(String url, Json data, String type, Cancellation cancellation) {
    Json blob = Json.object().put("data", data).put("blobType", type).build();
    return send(OutboundRequest.post(url, blob), cancellation)
        .map(stored -> Json.object().put("blob_id", stored.string("blobId")).build());
  }

  /** Returns the result of {@code blobs/get}. */
  public Future<Json> get(String url, String id, Cancellation cancellation) {
    if (!ContentId.isWellFormed(ContentId.bare(id))) {
      return Future.failedFuture(unknownBlob());
    }
    return send(OutboundRequest.get(url + "/" + ContentId.bare(id)), cancellation)
        .map(
            blob -> {
              if ("binary".equals(blob.optionalString("blobType"))) {
                throw new RpcException(
                    ErrorCodes.INVALID_VALUE, "binaryBlob", "blob " + id + " is binary");
              }
              return Json.object()
                  .put("data", blob.required("data"))
                  .put("blob_type", requireNonNullElse(blob.optionalString("blobType"), "data"))
                  .build();
            });
  }

  private Future<Fields> send(OutboundRequest request, Cancellation cancellation) {
    return client
        .send(request, Bounds.of(TIMEOUT, limits, cancellation))
        .map(
            answer -> {
              if (answer.status() != 200) {
                throw answer.status() == 404
                    ? unknownBlob()
                    : new RpcException(
                        ErrorCodes.WORKER_ERROR,
                        "blobApi",
                        "the runtime's blob API answered HTTP " + answer.status());
              }
              return Fields.of(
                  Json.parse(answer.body(), limits.maxDepth()), "the blob API's answer");
            });
  }

  private static RpcException unknownBlob() {
    return new RpcException(ErrorCodes.NOT_FOUND, "unknownBlob", "the runtime has no such blob");
  }
}
