package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerResponse;
import java.net.URLEncoder;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/** {@code /blobs}. */
final class BlobRoutes {

  private static final int MAX_SYNCED = 10_000;

  private record Sync(String root, List<Blob> blobs) {}

  private final BlobStore blobs;

  BlobRoutes(BlobStore blobs) {
    this.blobs = blobs;
  }

  Future<Void> put(RestExchange exchange) {
    boolean isRaw = exchange.hasBodyOfType(RestExchange.BYTES);
    String named = isRaw ? exchange.header("x-blob-filename") : null;
    return exchange.withBytes(
        Bodies.Traffic.RUNNING_WORK,
        body ->
            Offload.sizedThen(
                    body.length,
                    () ->
                        isRaw
                            ? Blob.ofBytes(
                                body, BlobType.BINARY, filename(named == null ? null : utf8(named)))
                            : RestExchange.shaped(exchange.parse(body), BlobRoutes::read, 400),
                    blob -> blobs.put(blob, null).map(names(blob).build()))
                .compose(names -> exchange.answer(200, names)));
  }

  Future<Void> sync(RestExchange exchange) {
    return exchange.withRequest(
        BlobRoutes::readSync,
        sync ->
            Future.all(sync.blobs().stream().map(blob -> blobs.put(blob, null)).toList())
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
    return blobs
        .get(exchange.contentId(), null, exchange.memory())
        .map(found -> found.orElseThrow(() -> RestExchange.refusal(404, "there is no such blob")))
        .compose(
            blob ->
                accepted.contains(RestExchange.BYTES)
                    ? download(blob, exchange)
                    : exchange.answer(blob.content().length, () -> describe(blob)));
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

  private static JsonWriter names(Blob blob) {
    return Json.object().put("blobId", blob.id()).put("filename", blob.filename());
  }

  private static Json describe(Blob blob) {
    try {
      return names(blob).put("blobType", blob.type().wireName()).put("data", blob.json()).build();
    } catch (JsonException e) {
      throw RestExchange.refusal(
          406, "the blob is not JSON; ask for it with `Accept: " + RestExchange.BYTES + "`");
    }
  }

  private static Future<Void> download(Blob blob, RestExchange exchange) {
    HttpServerResponse response = exchange.response();
    String name = blob.filename();
    if (name != null) {
      response.putHeader(HttpHeaders.CONTENT_DISPOSITION, disposition(name));
    }
    response
        .putHeader(HttpHeaders.CONTENT_TYPE, RestExchange.BYTES)
        .putHeader("x-content-type-options", "nosniff")
        .putHeader("x-blob-type", blob.type().wireName());
    return exchange.answerBytes(blob.content());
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
