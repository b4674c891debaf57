package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Repeat;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Downloads;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Transfers;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import java.net.URLEncoder;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** {@code /blobs}. */
final class BlobRoutes {

  private static final int MAX_SYNCED = 10_000;
  private static final int PUT_AT_ONCE = 64;

  private record Sync(String root, List<Blob> blobs) {}

  private final BlobStore blobs;
  private final Transfers transfers;

  BlobRoutes(BlobStore blobs, Transfers transfers) {
    this.blobs = blobs;
    this.transfers = transfers;
  }

  Future<Void> put(RestExchange exchange) {
    if (!exchange.hasBodyOfType(RestExchange.BYTES)) {
      return putWhole(
          exchange, body -> RestExchange.shaped(exchange.parse(body), BlobRoutes::read, 400));
    }
    String named = exchange.header("x-blob-filename");
    String filename = filename(named == null ? null : utf8(named));
    Optional<BlobStore.Streams> streams = blobs.streams();
    if (streams.isEmpty() || !transfers.suits(exchange.request())) {
      return putWhole(exchange, body -> Blob.ofBytes(body, BlobType.BINARY, filename));
    }
    return exchange.answer(
        transfers
            .upload(
                exchange.request(), exchange.team(), body -> streams.get().upload(body, filename))
            .map(blob -> names(blob.id(), filename).build()));
  }

  private Future<Void> putWhole(RestExchange exchange, Function<byte[], Blob> read) {
    return exchange.withBytes(
        Bodies.Traffic.RUNNING_WORK,
        body -> {
          if (body.length > exchange.limits().maxBlobBytes()) {
            throw new Refusal(413, exchange.limits().blobTooLarge());
          }
          return exchange.answer(
              Offload.sizedThen(
                  body.length,
                  () -> read.apply(body),
                  blob -> blobs.put(blob, null).map(names(blob.id(), blob.filename()).build())));
        });
  }

  Future<Void> sync(RestExchange exchange) {
    return exchange.withRequest(
        BlobRoutes::readSync,
        sync ->
            Repeat.forEach(sync.blobs(), PUT_AT_ONCE, blob -> blobs.put(blob, null))
                .compose(stored -> blobs.missing(sync.root(), MAX_SYNCED))
                .compose(
                    missing ->
                        exchange.answer(
                            200,
                            Json.object()
                                .put("complete", missing.isEmpty())
                                .put("missing", Json.array(missing.stream().map(Json::of).toList()))
                                .build())));
  }

  private static Sync readSync(Fields request) {
    String root = RestExchange.contentId(request.string("root"));
    List<Json> sent = request.optional("blobs") == null ? List.of() : request.list("blobs");
    if (!ContentId.isWellFormed(root)) {
      throw new JsonException("`root` must be 64 hex digits");
    } else if (sent.size() > MAX_SYNCED) {
      throw RestExchange.refusal(
          413, "one request can bring at most " + MAX_SYNCED + " blobs; send the rest in another");
    }
    return new Sync(root, sent.stream().map(blob -> read(Fields.of(blob, "blobs[]"))).toList());
  }

  Future<Void> get(RestExchange exchange) {
    String accepted = requireNonNullElse(exchange.header("accept"), "").toLowerCase(Locale.ROOT);
    if (!accepted.contains(RestExchange.BYTES)) {
      return load(exchange)
          .compose(blob -> exchange.answer(blob.content().length, () -> describe(blob)));
    }
    return download(exchange, blob -> streamInTurn(blob, exchange));
  }

  /** Gives {@code stream} the blob to send and close, unless it can only be loaded whole. */
  private Future<Void> download(
      RestExchange exchange, Function<BlobStore.OpenBlob, Future<Void>> stream) {
    return blobs
        .streams()
        .map(streams -> streams.open(exchange.contentId()))
        .orElse(Future.succeededFuture(Optional.empty()))
        .compose(
            found ->
                found
                    .map(stream)
                    .orElseGet(() -> load(exchange).compose(blob -> send(blob, exchange))));
  }

  private Future<Blob> load(RestExchange exchange) {
    return blobs
        .get(exchange.contentId(), null, exchange.memory())
        .map(found -> found.orElseThrow(() -> RestExchange.refusal(404, "there is no such blob")));
  }

  private static Blob read(Fields request) {
    return Blob.ofJson(
        request.required("data"),
        BlobType.read(request.optionalString("blobType")),
        filename(request.optionalString("filename")));
  }

  /** A name that is too long is 400 on every route, though a wrong shape is 422 on some. */
  private static @Nullable String filename(@Nullable String name) {
    try {
      return Blob.requireUsableFilename(name);
    } catch (JsonException tooLong) {
      throw RestExchange.refusal(400, tooLong.getMessage());
    }
  }

  /** A header arrives as one character for each byte, which clients send as UTF-8 or Latin-1. */
  private static String utf8(String header) {
    String decoded = new String(header.getBytes(ISO_8859_1), UTF_8);
    return decoded.contains("\uFFFD") ? header : decoded;
  }

  private static JsonWriter names(String id, @Nullable String filename) {
    return Json.object().put("blobId", id).put("filename", filename);
  }

  private static Json describe(Blob blob) {
    try {
      return names(blob.id(), blob.filename())
          .put("blobType", blob.type().wireName())
          .put("data", blob.json())
          .build();
    } catch (JsonException e) {
      throw RestExchange.refusal(
          406, "the blob is not JSON; ask for it with `Accept: " + RestExchange.BYTES + "`");
    }
  }

  private Future<Void> streamInTurn(BlobStore.OpenBlob blob, RestExchange exchange) {
    if (blob.size() <= MemoryPool.SMALL_BYTES) {
      return stream(blob, exchange);
    }
    AtomicReference<BlobStore.@Nullable OpenBlob> held = new AtomicReference<>(blob);
    Future<Void> sent =
        transfers.download(
            exchange.team(),
            () -> {
              BlobStore.OpenBlob open = held.getAndSet(null);
              return open != null
                  ? stream(open, exchange)
                  : download(exchange, again -> stream(again, exchange));
            });
    // An open blob holds a file and a buffer, which a download that has to wait must not.
    if (held.getAndSet(null) != null) {
      blob.close();
    }
    return sent;
  }

  private static Future<Void> stream(BlobStore.OpenBlob blob, RestExchange exchange) {
    return Future.succeededFuture(headers(blob.type(), blob.filename()))
        .compose(
            headers ->
                Downloads.send(
                    exchange.request(), exchange.contentId(), blob.size(), headers, blob::read))
        .andThen(done -> blob.close());
  }

  private static Future<Void> send(Blob blob, RestExchange exchange) {
    return Downloads.send(
        exchange.request(),
        blob.id(),
        blob.content().length,
        headers(blob.type(), blob.filename()),
        (from, to) -> ByteSource.of(blob.content(), (int) from, (int) to));
  }

  private static Map<String, String> headers(BlobType type, @Nullable String filename) {
    Map<String, String> headers = new LinkedHashMap<>();
    headers.put("content-type", RestExchange.BYTES);
    headers.put("x-content-type-options", "nosniff");
    headers.put("x-blob-type", type.wireName());
    if (filename != null) {
      headers.put("content-disposition", disposition(filename));
    }
    return headers;
  }

  /** RFC 6266: a harmless ASCII name, and the true one beside it if they differ. */
  private static String disposition(String name) {
    String plain = name.replaceAll("[^ -~]|[\"\\\\]", "_");
    String encoded = URLEncoder.encode(name, UTF_8).replace("+", "%20").replace("*", "%2A");
    return "attachment; filename=\""
        + plain
        + "\""
        + (plain.equals(name) ? "" : "; filename*=UTF-8''" + encoded);
  }
}
