package dev.stepgate.store;

import static dev.stepgate.testing.Await.result;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.flow.Labels;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunStore.CancelRequest;
import dev.stepgate.testing.ManualTimers;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What every store must do. A store's own test extends this. */
public abstract class StoreContract {
  protected static final Retention RETENTION =
      new Retention(Duration.ofHours(1), 50, Duration.ofHours(2));
  protected static final String FLOW_ID = "f".repeat(64);

  protected final ManualTimers clock = new ManualTimers();
  protected Store store;
  protected RunStore runs;
  private long ids;

  /** Opens an empty store. */
  protected abstract Store open(Retention retention, InstantSource clock) throws Exception;

  @BeforeEach
  protected void openStore() throws Exception {
    store = open(RETENTION, clock);
    runs = store.runs();
  }

  @AfterEach
  protected void closeStore() {
    result(store.close());
  }

  @Test
  void keepsEveryFieldOfARow() {
    RunRow root = row(null, "naïve '; -- \u0000 😀", "a".repeat(64));
    open(root);
    assertThat(result(runs.find(root.runId()))).contains(root);

    RunRow ended =
        root.ended(
            RunStatus.RECOVERY_FAILED,
            new ItemCounts(10, 1, 0, 4, 5),
            clock.instant().plusMillis(7),
            9,
            "why");
    result(runs.commit(commit(root, 1, List.of(), ended)));

    assertThat(result(runs.find(root.runId()))).contains(ended);
    assertThat(result(runs.find(UUID.randomUUID()))).isEmpty();
  }

  @Test
  void readsATreesJournalOrOneRunsPartOfIt() {
    RunRow root = open(row(null));
    RunRow child = row(root);
    result(
        runs.commit(
            commit(root, 1, List.of(entry(child, 4), entry(root, 5), entry(child, 9)), child)));

    assertThat(journal(root, null, 0)).containsExactly("entry 1", "entry 4", "entry 5", "entry 9");
    assertThat(journal(root, null, 5)).containsExactly("entry 5", "entry 9");
    assertThat(journal(root, root, 0)).containsExactly("entry 1", "entry 5");
    assertThat(journal(root, child, 5)).containsExactly("entry 9");
    assertThat(journal(root, null, 10)).isEmpty();
    assertThat(result(runs.read(root.runId(), null, 2, 1, Reservation.uncounted())))
        .extracting(JournalEntry::runId, JournalEntry::sequence)
        .containsExactly(org.assertj.core.groups.Tuple.tuple(child.runId(), 4L));
  }

  @Test
  void readsTheChildrenAndTheJournalsOfManyRunsAtOnce() {
    List<RunRow> roots = Stream.generate(() -> open(row(null))).limit(20).toList();
    RunRow child = row(roots.get(19));
    result(
        runs.commit(
            commit(roots.get(19), 1, List.of(entry(child, 4), entry(roots.get(19), 5)), child)));
    assertThat(result(runs.childrenOf(roots.stream().map(RunRow::runId).toList(), 10)))
        .containsExactly(child);
    assertThat(result(runs.readAll(roots, 1 << 20, Reservation.uncounted())).orElseThrow())
        .hasSize(21)
        .noneMatch(entry -> entry.runId().equals(child.runId()));
    assertThat(result(runs.readAll(List.of(child), 1 << 20, Reservation.uncounted())).orElseThrow())
        .extracting(JournalEntry::sequence)
        .containsExactly(4L);
    assertThat(result(runs.readAll(roots, 10, Reservation.uncounted()))).isEmpty();
  }

  @Test
  void theFirstLetterForAPlaceIsKeptUntilItIsDiscardedOrItsRunEnds() {
    RunRow root = open(row(null));
    Stream.of("first", "second")
        .forEach(
            text ->
                result(
                    runs.post(
                        new OwnerMessage(
                            root.runId(),
                            new JournalEntry(
                                root.runId(), 7, JournalEntry.encoded(text.getBytes(UTF_8)))))));
    List<OwnerMessage> mail = result(runs.ownerMessages());
    assertThat(mail)
        .extracting(letter -> new String(letter.entry().content().encode(), UTF_8))
        .containsExactly("first");
    result(runs.discard(mail.get(0)));
    assertThat(result(runs.ownerMessages())).isEmpty();

    result(runs.post(mail.get(0)));
    result(runs.commit(commit(root, 1, List.of(), ended(root))));
    assertThat(result(runs.ownerMessages())).isEmpty();
  }

  @Test
  void aCellChangesOnlyFromTheVersionThatWasRead() {
    VersionedKeyValueStore cells = store.keyValues();
    assertThat(
            Stream.of(1, 0, 0, 1, 1)
                .map(version -> result(cells.replace("c", version, Json.of(version)))))
        .containsExactly(false, true, false, true, false);
    assertThat(result(cells.read("c")))
        .isEqualTo(new VersionedKeyValueStore.Versioned(2, Json.of(1)));
    clock.advance(VersionedKeyValueStore.KEPT_UNWRITTEN.plusDays(1));
    result(store.sweep());
    assertThat(result(cells.read("c"))).isEqualTo(VersionedKeyValueStore.Versioned.ABSENT);
  }

  @Test
  void aBlobLivesAsLongAsAKeptOneLeadsToIt() {
    Blob leaf = Blob.ofJson(Json.of("leaf"), BlobType.DATA, null);
    Blob inner =
        Blob.ofJson(Json.parse("[{\"$blob\":\"" + leaf.id() + "\"}]"), BlobType.DATA, null);
    Blob subflow =
        Blob.ofJson(
            Json.parse("{\"output\":{\"$blob\":\"" + inner.id() + "\"}}"), BlobType.FLOW, null);
    Blob root =
        Blob.ofJson(
            Json.parse("{\"steps\":[{\"flow\":\"" + subflow.id() + "\"}]}"), BlobType.FLOW, null);
    for (Blob next : List.of(root, subflow, inner, leaf)) {
      assertThat(result(store.blobs().missing(root.id(), 10))).containsExactly(next.id());
      result(store.blobs().put(next, null));
    }
    Runnable age =
        () ->
            IntStream.range(0, 4)
                .forEach(
                    round -> {
                      clock.advance(Duration.ofDays(1));
                      result(store.sweep());
                    });

    age.run();
    assertThat(result(store.blobs().missing(root.id(), 10))).isEmpty();
    assertThat(Stream.of(subflow, root, subflow).map(flow -> result(store.deleteFlow(flow.id()))))
        .containsExactly(false, true, true);
    age.run();
    assertThat(result(store.blobs().get(leaf.id(), null, Reservation.uncounted()))).isEmpty();
  }

  @Test
  void aRepeatedCommitDoublesNothing() {
    RunRow root = open(row(null));
    Commit last = commit(root, 1, List.of(entry(root, 2)), ended(root));

    result(runs.commit(last));
    result(runs.commit(last));

    assertThat(journal(root, null, 0)).containsExactly("entry 1", "entry 2");
  }

  @Test
  void aKeyBelongsToOneRootRunAndARefusalHarmsNoOtherCommit() {
    String key = "b".repeat(64);
    RunRow first = open(row(null, null, key));
    RunRow second = row(null, null, key);
    RunRow bystander = row(null);

    Future<Void> refused = runs.commit(opening(second));
    result(runs.commit(opening(bystander)));

    assertConflict(refused, CommitConflict.Kind.KEY_TAKEN);
    assertThat(result(runs.findByKey(key))).contains(first);
    assertThat(result(runs.find(second.runId()))).isEmpty();
    assertThat(result(runs.find(bystander.runId()))).isPresent();
  }

  @Test
  void subflowsMayShareAKeyAndTheNewestIsFound() {
    String key = "c".repeat(64);
    RunRow root = open(row(null));
    RunRow older = row(root, null, key);
    RunRow newer = row(root, null, key);
    result(runs.commit(commit(root, 1, List.of(), older, newer)));

    assertThat(result(runs.findByKey(key))).contains(newer);
    assertThat(result(runs.findByKey("d".repeat(64)))).isEmpty();
  }

  @Test
  void listsNewestFirstByEveryFilter() {
    RunRow a = open(row(null, "one", null));
    RunRow child = row(a, "two", null);
    RunRow grandchild = ended(row(child, "one", null));
    result(runs.commit(commit(a, 1, List.of(), child, grandchild)));
    RunRow b = open(ended(row(null, "one%", null)));

    assertThat(list(null, null, null, null, null)).containsExactly(b, grandchild, child, a);
    assertThat(list(RunStatus.RUNNING, null, null, null, null)).containsExactly(child, a);
    assertThat(list(null, "one", null, null, null)).containsExactly(grandchild, a);
    assertThat(list(null, null, a.runId(), null, null)).containsExactly(grandchild, child, a);
    assertThat(list(null, null, null, a.runId(), null)).containsExactly(child);
    assertThat(list(null, null, null, null, 0)).containsExactly(b, a);
    assertThat(list(RunStatus.RUNNING, "two", a.runId(), null, 1)).containsExactly(child);
    assertThat(result(runs.list(RunQuery.openIn(a.runId())))).containsExactly(child, a);
    assertThat(result(runs.list(new RunQuery(null, null, null, null, null, RunFilter.NONE, 1, 2))))
        .containsExactly(grandchild, child);
    assertThat(result(runs.list(new RunQuery(null, null, null, null, null, RunFilter.NONE, 0, 0))))
        .isEmpty();
  }

  @Test
  void deletesARunWithThoseUnderItOnceItsRootHasEnded() {
    RunRow root = open(row(null, null, "e".repeat(64)));
    RunRow child = ended(row(root));
    RunRow grandchild = ended(row(child));
    RunRow sibling = ended(row(root));
    result(
        runs.commit(
            commit(
                root,
                1,
                List.of(entry(child, 2), entry(grandchild, 3), entry(sibling, 4)),
                child,
                grandchild,
                sibling)));
    assertThat(result(runs.delete(root.runId()))).isFalse();
    assertThat(result(runs.delete(child.runId()))).isFalse();
    result(runs.commit(commit(root, 1, List.of(), ended(root))));

    assertThat(result(runs.delete(child.runId()))).isTrue();
    assertThat(list(null, null, null, null, null)).containsExactly(sibling, ended(root));
    assertThat(journal(root, null, 0)).containsExactly("entry 1", "entry 4");

    assertThat(result(runs.delete(root.runId()))).isTrue();
    assertThat(list(null, null, null, null, null)).isEmpty();
    assertThat(journal(root, null, 0)).isEmpty();
    assertThat(result(runs.findByKey("e".repeat(64)))).isEmpty();
    assertThat(result(runs.delete(root.runId()))).isFalse();
  }

  @Test
  void onlyOpenTreesWithoutAnOwnerAreClaimed() {
    RunRow older = open(row(null));
    RunRow newer = open(row(null));
    RunRow done = open(ended(row(null)));
    open(row(null));
    assertThat(result(runs.claim(10))).isEmpty();

    result(
        runs.commit(new Commit(older.runId(), 1, false, 3, List.of(entry(older, 6)), List.of())));
    for (RunRow root : List.of(newer, older, done)) {
      result(runs.release(root.runId(), 1));
    }

    assertThat(result(runs.claim(1))).containsExactly(new Lease(older.runId(), 2, 7, 1));
    assertThat(result(runs.claim(10))).containsExactly(new Lease(newer.runId(), 2, 2, 1));
    assertThat(result(runs.claim(10))).isEmpty();
  }

  @Test
  void aFormerOwnerCanNeitherWriteNorRelease() {
    RunRow root = open(row(null));
    Commit stale = commit(root, 1, List.of(entry(root, 2)), ended(root));
    result(runs.release(root.runId(), 1));
    assertConflict(runs.commit(stale), CommitConflict.Kind.FENCED);
    result(runs.claim(1));

    assertConflict(runs.commit(stale), CommitConflict.Kind.FENCED);
    result(runs.release(root.runId(), 1));

    assertThat(result(runs.claim(1))).isEmpty();
    assertThat(result(runs.find(root.runId()))).contains(root);
    result(runs.commit(commit(root, 2, List.of(entry(root, 3)))));
    assertThat(journal(root, null, 0)).containsExactly("entry 1", "entry 3");
  }

  @Test
  void aRequestToCancelWaitsForAnOwnerAndLastsUntilTheRunEnds() {
    RunRow root = open(row(null));
    result(runs.release(root.runId(), 1));
    result(runs.requestCancel(root.runId(), "token:é"));
    assertThat(result(runs.cancelRequests())).isEmpty();

    result(runs.claim(1));
    result(runs.commit(commit(root, 2, List.of(), root)));
    assertThat(result(runs.cancelRequests())).containsExactly(new CancelRequest(root, "token:é"));
    assertThat(result(runs.ownerMessages())).isEmpty();

    result(runs.commit(commit(root, 2, List.of(), ended(root))));
    result(runs.requestCancel(root.runId(), null));
    assertThat(result(runs.cancelRequests())).isEmpty();
  }

  @Test
  void runsExpireWithTheirRootAndNeverWhileItIsOpen() {
    RunRow done = open(ended(row(null)));
    RunRow root = open(row(null));
    RunRow child = ended(row(root));
    result(runs.commit(commit(root, 1, List.of(entry(child, 2)), child)));

    sweepAfter(Duration.ofMinutes(59));
    assertThat(list(null, null, null, null, null)).containsExactly(child, root, done);
    sweepAfter(Duration.ofMinutes(2));
    assertThat(list(null, null, null, null, null)).containsExactly(child, root);
    assertThat(journal(done, null, 0)).isEmpty();

    result(runs.commit(commit(root, 1, List.of(), ended(root))));
    sweepAfter(Duration.ofMinutes(59));
    assertThat(list(null, null, null, null, null)).hasSize(2);
    sweepAfter(Duration.ofMinutes(2));
    assertThat(list(null, null, null, null, null)).isEmpty();
  }

  @Test
  void beyondMaxRunsThoseThatEndedFirstGo() {
    RunRow open = open(row(null));
    List<RunRow> all = new ArrayList<>();
    for (int i = 0; i < RETENTION.maxRuns() + 5; i++) {
      clock.advance(Duration.ofMillis(1));
      all.add(open(ended(row(null))));
    }

    result(store.sweep());

    assertThat(list(RunStatus.COMPLETED, null, null, null, null))
        .containsExactlyInAnyOrderElementsOf(all.subList(5, all.size()));
    assertThat(result(runs.find(open.runId()))).isPresent();
  }

  @Test
  void aBlobKeepsItsBytesAndAFlowStaysAFlow() {
    byte[] bytes = {0, 1, 2, (byte) 255};
    Blob blob = Blob.ofBytes(bytes, BlobType.BINARY, "é.bin");
    result(store.blobs().put(blob, null));
    assertThat(blob(blob).orElseThrow()).usingRecursiveComparison().isEqualTo(blob);

    result(store.blobs().put(Blob.ofBytes(bytes, BlobType.FLOW, null), null));
    result(store.blobs().put(Blob.ofBytes(bytes, BlobType.DATA, null), null));

    assertThat(blob(blob).orElseThrow())
        .usingRecursiveComparison()
        .isEqualTo(Blob.ofBytes(bytes, BlobType.FLOW, "é.bin"));
    assertThat(result(store.blobs().get("0".repeat(64), null, Reservation.uncounted()))).isEmpty();
    assertThat(result(store.blobs().get("../no id", null, Reservation.uncounted()))).isEmpty();
  }

  @Test
  void aBlobLivesFromItsLastUseAndWhileARunThatUsedItIsKept() {
    RunRow root = open(row(null));
    RunRow child = row(root);
    result(runs.commit(commit(root, 1, List.of(), child)));
    Blob unused = put("1", BlobType.DATA, null);
    Blob readLater = put("2", BlobType.DATA, null);
    Blob putByRun = put("3", BlobType.DATA, child.runId());
    Blob readByRun = put("4", BlobType.DATA, null);
    Blob flow = put("{}", BlobType.FLOW, null);
    result(store.blobs().get(readByRun.id(), root.runId(), Reservation.uncounted()));

    sweepAfter(Duration.ofMinutes(90));
    assertThat(blob(readLater)).isPresent();
    sweepAfter(Duration.ofMinutes(90));
    assertThat(blob(unused)).isEmpty();
    assertThat(List.of(readLater, putByRun, readByRun)).allMatch(kept -> blob(kept).isPresent());

    result(runs.commit(commit(root, 1, List.of(), ended(child), ended(root))));
    sweepAfter(Duration.ofHours(3));
    assertThat(List.of(readLater, putByRun, readByRun)).allMatch(gone -> blob(gone).isEmpty());
    assertThat(blob(flow)).isPresent();
  }

  @Test
  void aBlobThatWasJustFoundPresentOrPutAgainIsNotSwept() {
    Blob asked = put("1", BlobType.DATA, null);
    Blob putAgain = put("2", BlobType.DATA, null);
    sweepAfter(Duration.ofMinutes(90));

    assertThat(result(store.blobs().missing(asked.id(), 1))).isEmpty();
    put("2", BlobType.DATA, null);
    sweepAfter(Duration.ofMinutes(90));

    assertThat(List.of(asked, putAgain)).allMatch(kept -> blob(kept).isPresent());
  }

  @Test
  void aBlobOutlivesItsOwnTimeWhileAnEndedRunThatUsedItIsKept() {
    RunRow root = open(row(null));
    Blob used = put("1", BlobType.DATA, root.runId());
    Blob alsoUsed = put("2", BlobType.DATA, root.runId());
    sweepAfter(Duration.ofHours(5));
    result(runs.commit(commit(root, 1, List.of(), ended(root))));

    sweepAfter(Duration.ofMinutes(59));
    assertThat(blob(used)).isPresent();

    sweepAfter(Duration.ofMinutes(5));
    assertThat(blob(alsoUsed)).isEmpty();
  }

  @Test
  void subflowsCountTowardsMaxRuns() {
    RunRow oldest = open(ended(row(null)));
    clock.advance(Duration.ofMillis(1));
    RunRow root = open(row(null));
    for (int i = 1; i < RETENTION.maxRuns(); i++) {
      result(runs.commit(commit(root, 1, List.of(), ended(row(root)))));
    }
    result(runs.commit(commit(root, 1, List.of(), ended(root))));

    result(store.sweep());

    assertThat(list(null, null, null, null, null))
        .hasSize(RETENTION.maxRuns())
        .doesNotContain(oldest);
  }

  @Test
  void aBlobOfOneZeroByteIsNoStandIn() {
    Blob zero = Blob.ofBytes(new byte[1], BlobType.BINARY, null);

    result(store.blobs().put(zero, null));

    assertThat(blob(zero).orElseThrow().content()).containsExactly(0);
    assertThat(result(store.blobs().missing(zero.id(), 1))).isEmpty();
  }

  @Test
  void aFlowIsDeletedUnlessAKeptRunNeedsIt() {
    RunRow root = open(ended(row(null)));
    Blob ran = new Blob(FLOW_ID, BlobType.FLOW, "{}".getBytes(UTF_8), null);
    result(store.blobs().put(ran, null));
    Blob used = put("{\"a\":1}", BlobType.FLOW, root.runId());
    Blob data = put("5", BlobType.DATA, null);
    assertThat(result(store.deleteFlow(ran.id()))).isFalse();
    assertThat(result(store.deleteFlow(used.id()))).isFalse();
    assertThat(List.of(ran, used)).allMatch(kept -> blob(kept).isPresent());

    result(runs.delete(root.runId()));

    assertThat(List.of(ran, used, data)).allMatch(any -> result(store.deleteFlow(any.id())));
    assertThat(List.of(ran, used)).allMatch(gone -> blob(gone).isEmpty());
    assertThat(blob(data)).isPresent();
  }

  @Test
  void theFirstValueOfASettingStays() {
    assertThat(result(store.setting("token", "first"))).isEqualTo("first");
    assertThat(result(store.setting("token", "second"))).isEqualTo("first");
    assertThat(result(store.setting("other", "third"))).isEqualTo("third");
  }

  @Test
  void runsAndGatesAreFoundByTeam() {
    Labels labels = Labels.read(Json.parse("{\"k\":\"v\"}"));
    List<RunRow> rows =
        Stream.of("réd", "blue", null)
            .map(team -> row(null).with(RunDetails.of(labels, "token:ci", team, null)))
            .toList();
    for (RunRow run : rows) {
      JournalEntry gate = new JournalEntry(run.runId(), 0, JournalEntry.encoded(new byte[] {1}));
      result(
          runs.commit(
              new Commit(
                  run.runId(),
                  1,
                  true,
                  0,
                  List.of(gate),
                  List.of(run),
                  new GateChanges(List.of(gate), List.of(), List.of()))));
    }

    for (RunFilter filter :
        List.of(
            RunFilter.NONE,
            new RunFilter(List.of("k=v"), null, null, null, null, null),
            new RunFilter(List.of(), null, null, true, null, null))) {
      assertThat(
              result(
                  runs.list(
                      new RunQuery(null, null, null, null, null, filter.inTeam("réd"), 0, 9))))
          .containsExactly(rows.get(0));
    }
    assertThat(result(runs.gates(null, "blue", 0, 1)))
        .extracting(GateRow::run)
        .containsExactly(rows.get(1));
  }

  protected RunRow row(@Nullable RunRow parent) {
    return row(parent, null, null);
  }

  protected RunRow row(@Nullable RunRow parent, @Nullable String flowName, @Nullable String key) {
    UUID id = new UUID(++ids << 16 | 0x7000, Long.MIN_VALUE);
    return new RunRow(
        id,
        parent == null ? id : parent.rootRunId(),
        parent == null ? null : parent.runId(),
        parent == null ? 0 : parent.depth() + 1,
        FLOW_ID,
        flowName,
        key,
        clock.instant(),
        0,
        RunStatus.RUNNING,
        new ItemCounts(1, 0, 1, 0, 0),
        null,
        null,
        null,
        RunDetails.NONE);
  }

  protected RunRow ended(RunRow run) {
    return run.ended(RunStatus.COMPLETED, new ItemCounts(1, 1, 0, 0, 0), clock.instant(), 1, null);
  }

  /** Commits a new tree with epoch 1 and one entry, of sequence 1. */
  protected RunRow open(RunRow root) {
    result(runs.commit(opening(root)));
    return root;
  }

  protected static Commit opening(RunRow root) {
    return new Commit(root.runId(), 1, true, 0, List.of(entry(root, 1)), List.of(root));
  }

  protected static Commit commit(
      RunRow root, long epoch, List<JournalEntry> entries, RunRow... rows) {
    return new Commit(root.runId(), epoch, false, 0, entries, List.of(rows));
  }

  protected static JournalEntry entry(RunRow run, long sequence) {
    return new JournalEntry(
        run.runId(), sequence, JournalEntry.encoded(("entry " + sequence).getBytes(UTF_8)));
  }

  protected static void assertConflict(Future<Void> commit, CommitConflict.Kind kind) {
    assertThatThrownBy(() -> result(commit))
        .isInstanceOfSatisfying(
            CommitConflict.class, conflict -> assertThat(conflict.kind()).isEqualTo(kind));
  }

  protected List<String> journal(RunRow root, @Nullable RunRow only, long from) {
    return result(
            runs.read(
                root.runId(),
                only == null ? null : only.runId(),
                from,
                100,
                Reservation.uncounted()))
        .stream()
        .map(entry -> new String(entry.content().encode(), UTF_8))
        .toList();
  }

  private List<RunRow> list(RunStatus status, String name, UUID root, UUID parent, Integer depth) {
    return result(
        runs.list(new RunQuery(status, name, root, parent, depth, RunFilter.NONE, 0, 1000)));
  }

  private Blob put(String json, BlobType type, @Nullable UUID usedBy) {
    Blob blob = Blob.ofJson(Json.parse(json), type, null);
    result(store.blobs().put(blob, usedBy));
    return blob;
  }

  private Optional<Blob> blob(Blob blob) {
    return result(store.blobs().get(blob.id(), null, Reservation.uncounted()));
  }

  private void sweepAfter(Duration time) {
    clock.advance(time);
    result(store.sweep());
  }
}
