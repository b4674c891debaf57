package dev.stepgate.server.grpc;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.server.services.ServiceCall;
import dev.stepgate.server.services.ServiceErrors;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import java.util.Base64;
import org.jspecify.annotations.Nullable;

/** The service of that name. Its blobs are those of the REST API. */
record BlobService(BlobStore blobs) {

  Future<Json> put(ServiceCall call) {
    Json json = call.request().raw("jsonData");
    Json raw = call.request().raw("rawData");
    if (json == null && raw == null) {
      throw new JsonException("a blob needs `json_data` or `raw_data`");
    }
    BlobType type =
        call.text("blobType").isEmpty() && raw != null
            ? BlobType.BINARY
            : BlobType.read(call.request().optionalString("blobType"));
    String filename = Blob.requireUsableFilename(call.request().optionalString("filename"));
    Json data = raw != null ? raw : requireNonNull(json);
    return Offload.sizedThen(
        data.size(),
        () ->
            raw == null
                ? Blob.ofJson(data, type, filename)
                : fromBytes(Base64.getDecoder().decode(data.asString()), type, filename),
        blob -> blobs.put(blob, null).map(names(blob).build()));
  }

  /** Whatever is not binary is kept as JSON in its canonical form, however it was sent. */
  private static Blob fromBytes(byte[] content, BlobType type, @Nullable String filename) {
    return type == BlobType.BINARY
        ? Blob.ofBytes(content, type, filename)
        : Blob.ofJson(Json.parse(content, Json.DEFAULT_MAX_DEPTH), type, filename);
  }

  Future<Json> get(ServiceCall call) {
    return blobs
        .get(call.contentId("blobId"), null, call.memory())
        .map(found -> found.orElseThrow(() -> ServiceErrors.refusal(404, "there is no such blob")))
        .compose(
            blob ->
                Offload.sized(
                    blob.content().length,
                    () -> {
                      JsonWriter out = names(blob).put("blobType", blob.type().wireName());
                      return (blob.type() == BlobType.BINARY
                              ? out.put(
                                  "rawData", Base64.getEncoder().encodeToString(blob.content()))
                              : out.put("jsonData", blob.json()))
                          .build();
                    }));
  }

  private static JsonWriter names(Blob blob) {
    return Json.object().put("blobId", blob.id()).put("filename", blob.filename());
  }
}
