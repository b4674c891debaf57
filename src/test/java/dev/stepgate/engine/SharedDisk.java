package dev.stepgate.engine;

import dev.stepgate.async.EventLoops;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.server.Listener;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.Commit;
import dev.stepgate.store.GateRow;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.OwnerMessage;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.RunStore.CancelRequest;
import dev.stepgate.store.Store;
import dev.stepgate.store.VersionedKeyValueStore;
import dev.stepgate.store.memory.MemoryStore;
import dev.stepgate.testing.TestMemory;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** What several replicas' stores have in common: bytes that outlive them, and faults to order. */
public final class SharedDisk {
  private final MemoryStore kept;
  private final Map<UUID, Integer> recoveries = new ConcurrentHashMap<>();
  private final List<Replica> replicas = new CopyOnWriteArrayList<>();

  /** Changes or, by returning null, loses entries as they are read. */
  public volatile UnaryOperator<JournalEntry> onRead = entry -> entry;

  public volatile boolean unreachable;

  public final AtomicInteger queries = new AtomicInteger();

  public SharedDisk(InstantSource clock) {
    kept = new MemoryStore(Retention.DEFAULTS, clock, TestMemory.runs());
  }

  public Replica connect() {
    Replica replica = new Replica();
    replicas.add(replica);
    return replica;
  }

  /** One process's view of the disk. */
  public final class Replica implements Store, RunStore, BlobStore {
    final BlockingQueue<Runnable> heldCommits = new LinkedBlockingQueue<>();
    volatile boolean holdsCommits;
    private final Map<UUID, Long> owned = new ConcurrentHashMap<>();
    private volatile Listener listener;
    private volatile boolean dead;

    /** Its runs become claimable, though it may go on believing that it has them. */
    void loseLeases() {
      owned.forEach(kept.runs()::release);
      owned.clear();
    }

    void kill() {
      dead = true;
      loseLeases();
    }

    private <T> Future<T> ask(Supplier<Future<T>> work) {
      if (dead) {
        return Promise.<T>promise().future();
      }
      queries.incrementAndGet();
      return EventLoops.here(
          unreachable
              ? Future.failedFuture(new RpcException(ErrorCodes.SHED, "store", "the store is away"))
              : work.get());
    }

    private void tellOthers(Consumer<Listener> news) {
      replicas.stream()
          .filter(other -> other != this && other.listener != null && !other.dead)
          .forEach(other -> news.accept(other.listener));
    }

    @Override
    public Future<Void> commit(Commit commit) {
      if (!holdsCommits) {
        return ask(() -> write(commit));
      }
      Promise<Void> released = Promise.promise();
      Future<Void> written =
          EventLoops.here(released.future()).compose(go -> ask(() -> write(commit)));
      heldCommits.add(released::complete);
      return written;
    }

    private Future<Void> write(Commit commit) {
      List<JournalEntry> encoded =
          commit.entries().stream()
              .map(
                  entry ->
                      new JournalEntry(
                          entry.runId(),
                          entry.sequence(),
                          JournalEntry.encoded(entry.content().encode())))
              .toList();
      return kept.runs()
          .commit(
              new Commit(
                  commit.rootRunId(),
                  commit.epoch(),
                  commit.opens(),
                  0,
                  encoded,
                  commit.rows(),
                  commit.gates()))
          .onSuccess(
              safe -> {
                owned.put(commit.rootRunId(), commit.epoch());
                recoveries.put(commit.rootRunId(), commit.recoveries());
                tellOthers(other -> other.changed(commit.rootRunId()));
              });
    }

    @Override
    public Future<List<GateRow>> gates(UUID rootRunId, String team, int offset, int limit) {
      return ask(() -> kept.runs().gates(rootRunId, team, offset, limit));
    }

    @Override
    public Future<Integer> countGates(String team, int limit) {
      return ask(() -> kept.runs().countGates(team, limit));
    }

    @Override
    public Future<List<GateRow.Answered>> answers(String team, int limit) {
      return ask(() -> kept.runs().answers(team, limit));
    }

    @Override
    public Future<List<Lease>> claim(int limit) {
      return ask(
          () -> kept.runs().claim(limit).map(leases -> leases.stream().map(this::own).toList()));
    }

    private Lease own(Lease lease) {
      owned.put(lease.rootRunId(), lease.epoch());
      return new Lease(
          lease.rootRunId(),
          lease.epoch(),
          lease.nextSequence(),
          recoveries.merge(lease.rootRunId(), 1, Integer::sum));
    }

    @Override
    public Future<Void> release(UUID rootRunId, long epoch) {
      return ask(
          () ->
              kept.runs()
                  .release(rootRunId, epoch)
                  .onSuccess(done -> recoveries.remove(rootRunId)));
    }

    @Override
    public Future<List<JournalEntry>> read(
        UUID root, UUID run, long from, int limit, Reservation memory) {
      return ask(() -> kept.runs().read(root, run, from, limit, memory))
          .map(entries -> entries.stream().map(onRead).filter(Objects::nonNull).toList());
    }

    @Override
    public Future<Void> requestCancel(UUID runId, String by) {
      return ask(() -> kept.runs().requestCancel(runId, by))
          .onSuccess(done -> tellOthers(Listener::attention));
    }

    @Override
    public Future<List<CancelRequest>> cancelRequests() {
      return ask(kept.runs()::cancelRequests)
          .map(
              all ->
                  all.stream()
                      .filter(asked -> owned.containsKey(asked.run().rootRunId()))
                      .toList());
    }

    @Override
    public Future<Void> post(OwnerMessage letter) {
      return ask(() -> kept.runs().post(letter)).onSuccess(done -> tellOthers(Listener::attention));
    }

    @Override
    public Future<List<OwnerMessage>> ownerMessages() {
      return ask(kept.runs()::ownerMessages);
    }

    @Override
    public Future<Void> discard(OwnerMessage letter) {
      return ask(() -> kept.runs().discard(letter));
    }

    @Override
    public Future<List<RunRow>> childrenOf(List<UUID> parents, int limit) {
      return ask(() -> kept.runs().childrenOf(parents, limit));
    }

    @Override
    public Future<Optional<List<JournalEntry>>> readAll(
        List<RunRow> runs, long maxBytes, Reservation memory) {
      return ask(() -> kept.runs().readAll(runs, maxBytes, memory));
    }

    @Override
    public Future<List<String>> missing(String root, int limit) {
      return ask(() -> kept.blobs().missing(root, limit));
    }

    @Override
    public VersionedKeyValueStore keyValues() {
      return kept.keyValues();
    }

    @Override
    public void listen(Listener listener) {
      this.listener = listener;
    }

    @Override
    public Future<Optional<RunRow>> find(UUID runId) {
      return ask(() -> kept.runs().find(runId));
    }

    @Override
    public Future<Optional<RunRow>> findByKey(String key) {
      return ask(() -> kept.runs().findByKey(key));
    }

    @Override
    public Future<List<RunRow>> list(RunQuery query) {
      return ask(() -> kept.runs().list(query));
    }

    @Override
    public Future<Boolean> delete(UUID runId) {
      return ask(() -> kept.runs().delete(runId));
    }

    @Override
    public Future<Void> put(Blob blob, UUID usedBy) {
      return ask(() -> kept.blobs().put(blob, usedBy));
    }

    @Override
    public Future<Optional<Blob>> read(String id, UUID usedBy, Reservation memory) {
      return ask(() -> kept.blobs().read(id, usedBy, memory));
    }

    @Override
    public RunStore runs() {
      return this;
    }

    @Override
    public BlobStore blobs() {
      return this;
    }

    @Override
    public boolean isDurable() {
      return true;
    }

    @Override
    public Future<Boolean> wantsBlob(String id) {
      return ask(() -> kept.wantsBlob(id));
    }

    @Override
    public Future<Boolean> deleteFlow(String flowId) {
      return ask(() -> kept.deleteFlow(flowId));
    }

    @Override
    public Future<String> setting(String name, String ifAbsent) {
      return ask(() -> kept.setting(name, ifAbsent));
    }

    @Override
    public Future<Void> sweep() {
      return ask(kept::sweep);
    }

    @Override
    public Future<Void> close() {
      kill();
      return Future.succeededFuture();
    }
  }
}
