package dev.stepgate.worker;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryException;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Moves large fields in and out of {@code $blob} references, where a threshold is set. */
public final class BlobReferences {
  /** A blob may hold references itself; Stepflow follows them this far. */
  private static final int MAX_ROUNDS = 8;

  private final BlobStore blobs;
  private final long threshold;
  private final Limits limits;

  public BlobReferences(BlobStore blobs, long threshold, Limits limits) {
    this.blobs = blobs;
    this.threshold = threshold;
    this.limits = limits;
  }

  public boolean enabled() {
    return threshold > 0;
  }

  /** Replaces each top-level field that is over the threshold. */
  public Future<Json> shrink(Json value, @Nullable UUID run) {
    if (!value.isObject() || value.size() <= threshold) {
      return Future.succeededFuture(value);
    }
    Map<String, Json> members = value.members();
    List<Future<?>> stored = new ArrayList<>();
    for (Map.Entry<String, Json> member : members.entrySet()) {
      if (member.getValue().size() > threshold) {
        stored.add(reference(member.getValue(), run).map(member::setValue));
      }
    }
    return Future.all(stored).map(all -> Json.object(members));
  }

  private Future<Json> reference(Json field, @Nullable UUID run) {
    return Offload.sizedThen(
        field.size(),
        () -> Blob.ofJson(field, BlobType.DATA, null),
        blob ->
            blob.content().length <= threshold
                ? Future.succeededFuture(field)
                : blobs
                    .put(blob, run)
                    .map(
                        Json.object()
                            .put("$blob", blob.id())
                            .put("size", blob.content().length)
                            .build()));
  }

  /**
   * Replaces each reference, at any depth, by the value it stands for.
   *
   * @param beforeWait runs each time that it has to wait for memory
   */
  public Future<Json> expand(
      Json value, @Nullable UUID run, Reservation memory, Runnable beforeWait) {
    Supplier<Future<Json>> read =
        () ->
            Future.succeededFuture()
                .compose(
                    ready -> {
                      memory.require(value.size());
                      return expand(value, run, memory, MAX_ROUNDS);
                    })
                .onFailure(
                    failure -> {
                      if (failure instanceof MemoryException) {
                        beforeWait.run();
                      }
                    });
    return Offload.sized(value.size(), () -> collect(value, new HashSet<>()))
        .compose(ids -> ids.isEmpty() ? Future.succeededFuture(value) : memory.reading(read));
  }

  private Future<Json> expand(Json value, @Nullable UUID run, Reservation memory, int roundsLeft) {
    Set<String> ids = new HashSet<>();
    return Offload.sized(value.size(), () -> collect(value, ids))
        .compose(
            collected -> {
              if (ids.isEmpty() || roundsLeft == 0) {
                return Future.succeededFuture(value);
              }
              Map<String, Json> loaded = new ConcurrentHashMap<>();
              AtomicLong bytes = new AtomicLong(value.size());
              List<Future<?>> loads = new ArrayList<>();
              ids.forEach(
                  id ->
                      loads.add(
                          blobs
                              .read(id, run, memory)
                              .map(found -> loaded.put(id, content(id, found, bytes)))));
              return Future.join(loads)
                  .compose(
                      all ->
                          Offload.sized(
                              bytes.get(),
                              () -> substitute(value, loaded, new AtomicLong(value.size()))))
                  .compose(expanded -> expand(expanded, run, memory, roundsLeft - 1));
            });
  }

  private Json content(String id, Optional<Blob> found, AtomicLong bytes) {
    Blob blob =
        found.orElseThrow(
            () ->
                new RpcException(
                    ErrorCodes.NOT_FOUND,
                    "unknownBlob",
                    "a $blob reference names the unknown blob " + id));
    charge(bytes, blob.content().length);
    return blob.type() == BlobType.BINARY
        ? Json.of(Base64.getEncoder().encodeToString(blob.content()))
        : blob.json();
  }

  private static Set<String> collect(Json value, Set<String> ids) {
    String id = referencedId(value);
    if (id != null) {
      ids.add(id);
    } else if (value.isObject() || value.isArray()) {
      (value.isObject() ? value.members().values() : value.elements())
          .forEach(part -> collect(part, ids));
    }
    return ids;
  }

  private Json substitute(Json value, Map<String, Json> loaded, AtomicLong bytes) {
    String id = referencedId(value);
    if (id != null) {
      Json content = requireNonNull(loaded.get(id));
      charge(bytes, content.size());
      return content;
    } else if (value.isObject()) {
      Map<String, Json> members = value.members();
      members.replaceAll((name, member) -> substitute(member, loaded, bytes));
      return Json.object(members);
    }
    return value.isArray()
        ? Json.array(
            value.elements().stream().map(element -> substitute(element, loaded, bytes)).toList())
        : value;
  }

  private void charge(AtomicLong bytes, int more) {
    if (bytes.addAndGet(more) > limits.maxMessageBytes()) {
      throw new RpcException(limits.tooLarge("the value with its $blob references filled in"));
    }
  }

  private static @Nullable String referencedId(Json value) {
    Json id = value.get("$blob");
    String bare = id != null && id.isString() ? ContentId.bare(id.asString()) : "";
    return ContentId.isWellFormed(bare) ? bare : null;
  }
}
