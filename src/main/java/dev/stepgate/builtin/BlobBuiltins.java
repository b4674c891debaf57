package dev.stepgate.builtin;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;

/** {@code put_blob} and {@code get_blob}. */
final class BlobBuiltins {
  private final BlobStore store;

  BlobBuiltins(BlobStore store) {
    this.store = store;
  }

  Future<Outcome> put(Fields input, Call call) {
    Json data = input.required("data");
    BlobType type = BlobType.read(input.optionalString("blob_type"));
    return store
        .putJson(data, type, call.origin().keptRun())
        .map(id -> Outcome.success(Json.object().put("blob_id", id).build()));
  }

  Future<Outcome> get(Fields input, Call call) {
    String id = idIn(input, "blob_id");
    return store
        .get(id, call.origin().keptRun(), call.reply())
        .map(
            found ->
                found.orElseThrow(
                    () ->
                        new RpcException(
                            ErrorCodes.NOT_FOUND, "unknownBlob", "there is no blob " + id)))
        .compose(blob -> Offload.scanning(blob.content().length, () -> contentOf(blob)));
  }

  static String idIn(Fields input, String name) {
    String id = ContentId.bare(input.string(name));
    if (!ContentId.isWellFormed(id)) {
      throw new JsonException("`" + name + "` must be 64 lowercase hex digits");
    }
    return id;
  }

  private static Outcome contentOf(Blob blob) {
    try {
      return Outcome.success(Json.object().put("data", blob.json()).build());
    } catch (JsonException notJson) {
      throw new JsonException("the blob " + blob.id() + " does not hold JSON");
    }
  }
}
