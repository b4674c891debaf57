package dev.stepgate.engine.support;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Subflows;
import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Diagnostics;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.memory.MemoryPlan;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.Store;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Stores flows, and hands them out compiled. */
public final class FlowRepository {
  /** The text of the flows kept compiled; they take several times that. */
  private static final long CACHED_BYTES = MemoryPlan.DEFAULT.flowCacheBytes();

  /** How long a flow that another replica has deleted can still be run here. */
  private static final Duration TRUSTED_FOR = Duration.ofSeconds(10);

  /** Compiling a byte costs about this many times as much as scanning it. */
  private static final int COMPILING_COST = 16;

  private record Stored(Flow flow, BlobType type, @Nullable Diagnostic fatal) {}

  private final Store store;
  private final Vault vault;
  private final MessagePool scratch;
  private final Cache<String, Stored> stored;
  private final Cache<Json, Flow> byText =
      Caffeine.newBuilder()
          .executor(Runnable::run)
          .maximumWeight(CACHED_BYTES)
          .<Json, Flow>weigher((text, flow) -> text.size())
          .build();

  /** Weak references to every compiled flow still in use, which includes those of all open runs. */
  private final Cache<String, Flow> inUse =
      Caffeine.newBuilder().executor(Runnable::run).weakValues().build();

  public FlowRepository(Store store, Vault vault, Timers timers, MessagePool scratch) {
    this.scratch = scratch;
    this.vault = vault;
    this.store = store;
    this.stored =
        Caffeine.newBuilder()
            .executor(Runnable::run)
            .ticker(timers::nanos)
            .expireAfterWrite(TRUSTED_FOR)
            .maximumWeight(CACHED_BYTES)
            .<String, Stored>weigher((id, entry) -> entry.flow().json().size())
            .build();
  }

  /** A flow as its author wrote it, with what is wrong with it. */
  public record Checked(Flow flow, Diagnostics diagnostics) {}

  /** Fails with a {@link FlowException} if the flow is malformed. */
  public static Future<Checked> check(Json written) {
    return compiling(
        written.size(),
        costOf(written),
        () -> {
          Flow flow = FlowReader.read(written);
          return new Checked(flow, Validator.check(flow));
        });
  }

  /** Keeps the flow under its id until it is deleted. */
  public Future<Void> store(Flow flow) {
    return Offload.sizedThen(
        flow.json().size(),
        () -> {
          Blob blob = Blob.ofCanonical(flow.json(), BlobType.FLOW, null);
          return vault.sealsEveryBlob() ? vault.seal(blob) : blob;
        },
        blob -> store.blobs().put(blob, null));
  }

  public Future<Void> storeAll(List<Flow> flows) {
    return Future.all(flows.stream().map(this::store).toList()).mapEmpty();
  }

  /** Fails with {@code NOT_FOUND}, or with {@code INVALID_VALUE} if the blob is no flow. */
  public Future<Flow> get(String flowId) {
    return ofTypeFlow(flowId).map(Stored::flow);
  }

  /** Succeeds also if there is no such flow; fails with {@link StateConflict} if a run needs it. */
  public Future<Void> delete(String flowId) {
    return store
        .deleteFlow(flowId)
        .compose(
            deleted -> {
              stored.invalidate(flowId);
              return deleted
                  ? Future.succeededFuture()
                  : Future.failedFuture(
                      new StateConflict(
                          "a kept run or another flow needs the flow; delete those first"));
            });
  }

  /** The program of a root run, whose flow must be stored and free of fatal diagnostics. */
  public Future<Program> forRoot(String flowId, @Nullable Json overrides) {
    return ofTypeFlow(flowId)
        .recover(
            failure ->
                Future.failedFuture(
                    EngineErrors.has(failure, ErrorCodes.INVALID_VALUE)
                        ? unknown(flowId)
                        : failure))
        .compose(
            found ->
                found.fatal() == null
                    ? program(flowId, found.flow(), overrides)
                    : Future.failedFuture(
                        invalid("the flow cannot run: " + found.fatal().message())));
  }

  /** The program of a subflow, which is not validated and may be in a blob of any type. */
  public Future<Program> forSubflow(Subflows.Submission submission, @Nullable UUID usedBy) {
    if (submission.flow() instanceof Subflows.Source.Stored source) {
      String flowId = ContentId.bare(source.flowId());
      return load(flowId, usedBy)
          .compose(found -> program(flowId, found.flow(), submission.overrides()));
    }
    if (submission.flow() instanceof Subflows.Source.Named named) {
      inUse.put(named.flow().id(), named.flow());
      return program(named.flow().id(), named.flow(), null);
    }
    Json text = ((Subflows.Source.Inline) submission.flow()).flow();
    return compiling(
            text.size(), costOf(text), checked("the flow is malformed: ", () -> compile(text)))
        .compose(flow -> program(flow.id(), flow, submission.overrides()));
  }

  /** The flow of a live run, or one in a blob of any type. */
  public Future<Flow> find(String flowId) {
    Flow live = inUse.getIfPresent(flowId);
    return live != null ? Future.succeededFuture(live) : load(flowId, null).map(Stored::flow);
  }

  /** Throws {@link JsonException} if the flow is malformed. */
  public Flow compile(Json text) {
    Flow flow = byText.getIfPresent(text);
    if (flow == null) {
      Json own = text.detached();
      Flow read = FlowReader.read(own);
      flow = inUse.get(read.id(), id -> read);
      byText.put(own, flow);
    }
    return flow;
  }

  private Future<Stored> ofTypeFlow(String flowId) {
    return load(flowId, null)
        .compose(
            found ->
                found.type() == BlobType.FLOW
                    ? Future.succeededFuture(found)
                    : Future.failedFuture(invalid("the blob " + flowId + " is not a flow")));
  }

  private Future<Stored> load(String flowId, @Nullable UUID usedBy) {
    Stored known = stored.getIfPresent(flowId);
    if (known != null) {
      return Future.succeededFuture(known);
    }
    Reservation memory = scratch.newReservation();
    return store
        .blobs()
        .get(flowId, usedBy, memory)
        .map(found -> found.orElseThrow(() -> unknown(flowId)))
        .compose(
            blob ->
                Offload.always(
                    checked(
                        "the blob " + flowId + " is not a flow: ", () -> read(vault.unseal(blob)))))
        .andThen(done -> memory.close());
  }

  private Stored read(Blob blob) {
    Flow flow = compile(blob.json());
    if (blob.type() != BlobType.FLOW) {
      return new Stored(flow, blob.type(), null);
    }
    Stored entry = new Stored(flow, blob.type(), Validator.check(flow).firstFatal().orElse(null));
    stored.put(blob.id(), entry);
    return entry;
  }

  private static Future<Program> program(String flowId, Flow flow, @Nullable Json overrides) {
    return compiling(
        overrides == null ? 0 : (long) flow.json().size() + overrides.size(),
        overrides == null ? 0 : Math.max(costOf(flow.json()), costOf(overrides)),
        checked(
            "the overrides do not fit: ",
            () -> {
              Program program = Program.of(flowId, flow, overrides);
              String cycle = program.flow().cycle();
              if (cycle != null) {
                throw invalid(cycle);
              }
              return program;
            }));
  }

  private static long costOf(Json flow) {
    return FlowReader.mayLoadLibraries(flow) ? Long.MAX_VALUE : (long) flow.size() * COMPILING_COST;
  }

  private static <T> Future<T> compiling(long bytes, long cost, Callable<T> work) {
    return Offload.isInline(cost) ? Offload.scanning(cost, work) : Offload.slow(bytes, work);
  }

  private static <T> Callable<T> checked(String ifMalformed, Supplier<T> work) {
    return () -> {
      try {
        return work.get();
      } catch (JsonException e) {
        throw invalid(ifMalformed + e.getMessage());
      }
    };
  }

  private static RpcException invalid(String message) {
    return new RpcException(ErrorCodes.INVALID_VALUE, "invalidFlow", message);
  }

  private static RpcException unknown(String flowId) {
    return new RpcException(
        ErrorCodes.NOT_FOUND,
        "unknownFlow",
        ContentId.isWellFormed(flowId)
            ? "there is no flow " + flowId
            : "there is no such flow: a flow id is 64 hex digits");
  }
}
