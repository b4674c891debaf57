package dev.stepgate.store.memory;

import static dev.stepgate.testing.Await.result;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.async.EventLoops;
import dev.stepgate.flow.Labels;
import dev.stepgate.json.Json;
import dev.stepgate.memory.AccountPool;
import dev.stepgate.memory.PoolName;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.Commit;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunFilter;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.Store;
import dev.stepgate.store.StoreContract;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MemoryStoreTest extends StoreContract {
  private static final int CAPACITY = 16 << 20;

  private AccountPool pool;

  @Override
  protected Store open(Retention retention, InstantSource clock) {
    pool = new AccountPool(PoolName.RUNS, CAPACITY, inOneSecond -> {});
    return new MemoryStore(retention, clock, pool);
  }

  @Test
  void endedRunsGiveWayToBlobsAndOpenRunsButBlobsDoNot() {
    RunRow oldest = endedRunOf(6 << 20);
    RunRow latest = endedRunOf(6 << 20);
    Blob large = Blob.ofBytes(new byte[CAPACITY / 2 - 1000], BlobType.BINARY, null);

    result(store.blobs().put(large, null));

    assertThat(result(runs.find(oldest.runId()))).isEmpty();
    assertThat(result(runs.find(latest.runId()))).isPresent();
    assertFull(store.blobs().put(Blob.ofBytes(new byte[1000], BlobType.BINARY, null), null));

    assertThat(pool.newAccount().newReservation().tryResize(3 << 20)).isTrue();

    assertThat(result(runs.find(latest.runId()))).isEmpty();
    assertThat(result(store.blobs().get(large.id(), null, Reservation.uncounted()))).isPresent();
    assertThat(pool.used()).isBetween(CAPACITY / 2L, (long) CAPACITY);
  }

  @ParameterizedTest
  @ValueSource(strings = {"all", "tree", "waiting"})
  void aLongSearchLetsItsEventLoopChangeTheStoreMeanwhile(String among) {
    RunRow root = open(row(null));
    List<RunRow> children =
        Stream.generate(() -> row(root)).limit(3 * MemorySearch.SLICE_RUNS).toList();
    List<JournalEntry> gates =
        IntStream.range(0, children.size()).mapToObj(i -> entry(children.get(i), 2 + i)).toList();
    result(
        runs.commit(
            new Commit(
                root.runId(),
                1,
                false,
                0,
                gates,
                children,
                new GateChanges(gates, List.of(), List.of()))));
    RunFilter filter =
        new RunFilter(List.of(), null, null, among.equals("waiting") ? true : null, null, null);
    RunQuery running =
        new RunQuery(
            RunStatus.RUNNING,
            null,
            among.equals("tree") ? root.runId() : null,
            null,
            null,
            filter,
            600,
            5000);

    Vertx vertx = Vertx.vertx();
    Future<List<RunRow>> search =
        EventLoops.call(
            vertx.getOrCreateContext(),
            () -> {
              Future<List<RunRow>> begun = runs.list(running);
              runs.commit(commit(root, 1, List.of(), ended(children.get(0)), row(root)));
              return begun;
            });
    List<RunRow> found = result(search);
    result(vertx.close());

    List<RunRow> expected = new ArrayList<>(children.subList(1, children.size() - 600));
    Collections.reverse(expected);
    expected.add(root);
    assertThat(found).isEqualTo(expected);
  }

  private RunRow endedRunOf(int bytes) {
    return end(open(row(null)), bytes);
  }

  private RunRow end(RunRow run, int bytes) {
    JournalEntry entry = new JournalEntry(run.runId(), 2, JournalEntry.encoded(new byte[bytes]));
    result(runs.commit(commit(run, 1, List.of(entry), ended(run))));
    return run;
  }

  @Test
  void theRunThatEndedFirstMakesRoomFirst() {
    RunRow endedLast = open(row(null));
    RunRow endedFirst = endedRunOf(6 << 20);
    end(endedLast, 6 << 20);

    result(store.blobs().put(Blob.ofBytes(new byte[6 << 20], BlobType.BINARY, null), null));

    assertThat(result(runs.find(endedFirst.runId()))).isEmpty();
    assertThat(result(runs.find(endedLast.runId()))).isPresent();
  }

  @Test
  void largeRunsThatHaveJustEndedAreNotAllSpared() {
    RunRow root = open(row(null));
    for (int i = 2; i < 12; i++) {
      RunRow child = ended(row(root));
      result(
          runs.commit(
              commit(
                  root,
                  1,
                  List.of(
                      new JournalEntry(child.runId(), i, JournalEntry.encoded(new byte[5 << 20]))),
                  child)));
    }

    assertThat(result(runs.childrenOf(List.of(root.runId()), 1000))).hasSize(3);
  }

  @Test
  void aBlobThatCanNeverFitCostsNoRun() {
    RunRow done = open(ended(row(null)));

    assertFull(store.blobs().put(Blob.ofBytes(new byte[CAPACITY], BlobType.BINARY, null), null));

    assertThat(result(runs.find(done.runId()))).isPresent();
  }

  @Test
  void anOpenTreeKeepsOnlyItsLatestSubflows() {
    RunRow root = open(row(null));
    for (int i = 2; i < 1002; i++) {
      RunRow child = ended(row(root));
      result(runs.commit(commit(root, 1, List.of(entry(child, i)), child)));
    }

    assertThat(result(runs.childrenOf(List.of(root.runId()), 1000)))
        .hasSize(MemoryRuns.SPARED_RUNS);
    result(store.sweep());
    assertThat(journal(root, null, 0))
        .hasSize(1 + RETENTION.maxRuns())
        .startsWith("entry 1", "entry 952")
        .endsWith("entry 1001");
  }

  @Test
  void anEndedRunKeepsEveryFieldOfItsRow() {
    FailurePlace place = FailurePlace.NO_STEP.under("inner", null).under("größe", 0);
    RunDetails details =
        new RunDetails(
            Labels.read(Json.parse("{\"a\":\"\",\"b\":\"😀\"}")),
            "token:ci",
            "red",
            new RunFailure(-32000, "", 3, place),
            new RunFailure(Long.MAX_VALUE, "lost", 1, FailurePlace.NO_STEP),
            UUID.randomUUID(),
            null);
    RunRow run =
        open(
            row(null)
                .with(details)
                .ended(
                    RunStatus.FAILED,
                    new ItemCounts(15, 1, 2, 4, 8),
                    Instant.ofEpochMilli(5),
                    7,
                    "why"));
    assertThat(result(runs.find(run.runId()))).contains(run);

    RunRow successor = open(row(null).with(RunDetails.of(Labels.NONE, null, null, run.runId())));

    assertThat(result(runs.find(run.runId())))
        .contains(run.with(details.withSuccessor(successor.runId())));
  }

  @Test
  void endedRunsAreCountedUntilTheyGoWhateverTheirSize() {
    List<RunRow> kept =
        IntStream.of(10, 30_000, 1 << 20, 50_000).mapToObj(this::endedRunOf).toList();
    assertThat(pool.storeBytes()).isBetween(1_128_000L, 1_400_000L);

    kept.forEach(run -> result(runs.delete(run.runId())));
    result(store.sweep());

    assertThat(pool.storeBytes()).isZero();
  }

  @Test
  void anEndedRunNoLongerHoldsTheObjectsOfItsEntries() {
    RunRow run = open(row(null));
    JournalEntry entry = new JournalEntry(run.runId(), 2, JournalEntry.encoded(new byte[] {1, 2}));
    result(runs.commit(commit(run, 1, List.of(entry), ended(run))));

    byte[] stored =
        result(runs.read(run.runId(), run.runId(), 2, 1, Reservation.uncounted()))
            .get(0)
            .content()
            .encode();

    assertThat(stored).containsExactly(1, 2).isNotSameAs(entry.content().encode());
  }

  private static void assertFull(Future<Void> write) {
    assertThatThrownBy(() -> result(write))
        .isInstanceOfSatisfying(
            RpcException.class,
            refusal -> assertThat(refusal.error().code()).isEqualTo(ErrorCodes.SHED));
  }
}
