package dev.stepgate.component;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.Buffers;
import dev.stepgate.transport.Fetch;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientOptions;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.PoolOptions;
import io.vertx.core.http.RequestOptions;
import java.net.URI;
import java.time.Duration;
import java.util.Base64;
import org.jspecify.annotations.Nullable;

/**
 * Serves {@code blobs/put} and {@code blobs/get} from a runtime that has only its HTTP blob API.
 */
public final class BlobApi {
  private static final Duration TIMEOUT = Duration.ofSeconds(30);
  private static final int MAX_CONNECTIONS = 64;
  private static final int MAX_WAITING = 10_000;

  private final HttpClientAgent client;
  private final Timers timers;
  private final Limits limits;

  public BlobApi(Vertx vertx, Timers timers, Limits limits) {
    this.client =
        vertx.createHttpClient(
            new HttpClientOptions().setKeepAliveTimeout(3),
            new PoolOptions().setHttp1MaxSize(MAX_CONNECTIONS).setMaxWaitQueueSize(MAX_WAITING));
    this.timers = timers;
    this.limits = limits;
  }

  /** Returns the result of {@code blobs/put}. */
  public Future<Json> put(String url, Json data, String type, Cancellation cancellation) {
    RequestOptions post =
        options(url)
            .setMethod(HttpMethod.POST)
            .putHeader(HttpHeaders.CONTENT_TYPE, "application/json");
    return send(
            post,
            Buffers.of(Json.object().put("data", data).put("blobType", type).build()),
            cancellation)
        .map(stored -> Json.object().put("blob_id", stored.string("blobId")).build());
  }

  /** Returns the result of {@code blobs/get}. */
  public Future<Json> get(String url, String id, Cancellation cancellation) {
    if (!ContentId.isWellFormed(ContentId.bare(id))) {
      return Future.failedFuture(unknownBlob());
    }
    return send(options(url + "/" + ContentId.bare(id)), null, cancellation)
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

  private static RequestOptions options(String url) {
    RequestOptions options = new RequestOptions().setAbsoluteURI(url);
    String credentials = URI.create(url).getUserInfo();
    return credentials == null
        ? options
        : options.putHeader(
            HttpHeaders.AUTHORIZATION,
            "Basic " + Base64.getEncoder().encodeToString(credentials.getBytes(UTF_8)));
  }

  private Future<Fields> send(
      RequestOptions options, @Nullable Buffer body, Cancellation cancellation) {
    return timers
        .within(
            TIMEOUT,
            abort -> {
              Cancellation.Registration leaving = cancellation.onCancel(abort::cancel);
              return Fetch.send(client, options, body, limits.maxMessageBytes(), abort)
                  .andThen(done -> leaving.remove());
            })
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
