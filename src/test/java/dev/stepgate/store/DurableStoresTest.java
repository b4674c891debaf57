package dev.stepgate.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.app.Stores;
import dev.stepgate.json.Json;
import dev.stepgate.keys.Keyring;
import dev.stepgate.keys.MasterKey;
import dev.stepgate.memory.Reservation;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.FakeS3;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.TestMemory;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Nested;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The one contract, on every store that can outlive the process. */
@ExtendWith(VertxExtension.class)
class DurableStoresTest {
  private static final Stores.BlobOptions BLOBS =
      new Stores.BlobOptions(new Keyring(List.of(new MasterKey(new byte[32]))), 1 << 26);

  private final Vertx vertx;

  @TempDir Path folder;

  DurableStoresTest(Vertx vertx) {
    this.vertx = vertx;
  }

  private Store open(StorageSettings settings, Retention retention, InstantSource clock) {
    return Await.result(
        Stores.open(
            vertx,
            settings,
            Map.of(),
            retention,
            Duration.ofSeconds(30),
            clock,
            TestMemory.runs(),
            BLOBS));
  }

  private StorageSettings.Backend sqlite() {
    return new StorageSettings.Sqlite(folder.resolve("new folder?/runs.db"), 3, true);
  }

  /** A commit that timed out can still reach a database, after later ones. */
  abstract static class SqlContract extends StoreContract {
    @Test
    void aLateCommitDoesNotReopenAFinishedRun() {
      RunRow root = open(row(null));
      RunRow child = row(root);
      RunRow finished = ended(child);
      Await.result(runs.commit(commit(root, 1, List.of(), finished)));
      Await.result(runs.commit(commit(root, 1, List.of(), child)));
      assertThat(Await.result(runs.find(child.runId()))).contains(finished);
    }

    @Test
    void aTreeThatWasWrittenToIsFencedOnceItIsReleased() {
      RunRow root = open(row(null));
      Await.result(runs.commit(commit(root, 1, List.of(entry(root, 2)))));
      Future<Void> otherEpoch = runs.commit(commit(root, 2, List.of(entry(root, 3))));
      assertConflict(otherEpoch, CommitConflict.Kind.FENCED);

      Await.result(runs.release(root.runId(), 1));

      assertConflict(
          runs.commit(commit(root, 1, List.of(entry(root, 4)))), CommitConflict.Kind.FENCED);
      assertThat(journal(root, null, 0)).containsExactly("entry 1", "entry 2");
    }

    @Test
    void aTreeWithManySubflowsMakesRoomForAsManyRuns() {
      RunRow large = open(row(null));
      Await.result(
          runs.commit(
              commit(large, 1, List.of(), ended(row(large)), ended(row(large)), ended(large))));
      List<RunRow> later = new ArrayList<>();
      for (int i = 0; i < RETENTION.maxRuns(); i++) {
        clock.advance(Duration.ofMillis(1));
        later.add(0, open(ended(row(null))));
      }

      Await.result(store.sweep());

      assertThat(
              Await.result(
                  runs.list(new RunQuery(null, null, null, null, null, RunFilter.NONE, 0, 99))))
          .isEqualTo(later);
    }
  }

  @Nested
  class Sqlite extends SqlContract {
    @Override
    protected Store open(Retention retention, InstantSource clock) {
      return DurableStoresTest.this.open(StorageSettings.of(sqlite()), retention, clock);
    }

    @Test
    void aSecondOpenerIsRefused() {
      assertThatThrownBy(() -> open(RETENTION, clock))
          .hasMessageContainingAll("runs.db", "in use by another Stepgate");
    }

    @Test
    void aChangedCountOfRecoveriesIsStored() {
      RunRow root = open(row(null));
      Await.result(
          runs.commit(new Commit(root.runId(), 1, false, 2, List.of(entry(root, 2)), List.of())));

      // A copy has the tree as a crash would leave it.
      Path copy = folder.resolve("copy.db");
      Postgres.execute(
          "sqlite:" + folder.resolve("new folder?/runs.db").toUri(), "VACUUM INTO '" + copy + "'");
      Store restarted =
          DurableStoresTest.this.open(
              StorageSettings.of(new StorageSettings.Sqlite(copy, 2, true)), RETENTION, clock);

      assertThat(Await.result(restarted.runs().claim(1)))
          .containsExactly(new Lease(root.runId(), 2, 3, 3));
      Await.result(restarted.close());
    }
  }

  @Nested
  class SqliteInMemory extends StoreContract {
    @Override
    protected Store open(Retention retention, InstantSource clock) {
      return DurableStoresTest.this.open(
          StorageSettings.of(new StorageSettings.Sqlite(null, 3, true)), retention, clock);
    }
  }

  @Nested
  class PostgreSql extends SqlContract {
    @Override
    protected Store open(Retention retention, InstantSource clock) {
      return DurableStoresTest.this.open(
          StorageSettings.of(new StorageSettings.Postgres(Postgres.newDatabase(), 3, true)),
          retention,
          clock);
    }
  }

  @Nested
  class FilesBesideSqlite extends StoreContract {
    @Override
    protected Store open(Retention retention, InstantSource clock) {
      return DurableStoresTest.this.open(
          new StorageSettings(sqlite(), new StorageSettings.Filesystem(folder)), retention, clock);
    }
  }

  @Nested
  class EncryptedS3BesideMemory extends StoreContract {
    @AutoClose private final FakeS3 s3 = new FakeS3(clock);

    @Override
    protected Store open(Retention retention, InstantSource clock) {
      return DurableStoresTest.this.open(
          new StorageSettings(new StorageSettings.InMemory(), s3.settings(FakeS3.SECRET), true),
          retention,
          clock);
    }

    @Test
    void aSweepEmptiesTheBucketOfAllButWhatIsOthers() {
      s3.objects.put("stepgate-blobs/ab/notes", new FakeS3.Stored(new byte[1], Instant.EPOCH, ""));
      List<Blob> blobs =
          IntStream.range(0, 7)
              .mapToObj(n -> Blob.ofJson(Json.of(n), BlobType.DATA, null))
              .toList();
      blobs.forEach(blob -> Await.result(store.blobs().put(blob, null)));
      clock.advance(RETENTION.blobs());
      blobs.forEach(blob -> assertThat(content(store, blob)).isPresent());

      clock.advance(RETENTION.blobs());
      Await.result(store.sweep());
      assertThat(s3.contents()).hasSize(15);

      clock.advance(RETENTION.blobs());
      Await.result(store.sweep());
      assertThat(s3.contents()).containsExactly("stepgate-blobs/ab/notes");
    }
  }

  @Test
  void closingRemovesATemporaryFolderAndNoOther() {
    for (Path named : Arrays.asList(null, folder)) {
      Store store =
          open(
              new StorageSettings(
                  new StorageSettings.InMemory(), new StorageSettings.Filesystem(named)),
              Retention.DEFAULTS,
              InstantSource.system());
      Blob blob = Blob.ofBytes(new byte[] {1, 2}, BlobType.BINARY, null);
      Await.result(store.blobs().put(blob, null));
      Await.result(store.close());

      assertThat(Await.result(store.wantsBlob(blob.id()))).isEqualTo(named != null);
    }
  }

  @Nested
  class FilesBesideMemory extends StoreContract {
    @Override
    protected Store open(Retention retention, InstantSource clock) {
      return DurableStoresTest.this.open(
          new StorageSettings(
              new StorageSettings.InMemory(), new StorageSettings.Filesystem(folder)),
          retention,
          clock);
    }

    @Test
    void aNewerFormatIsRefused() throws IOException {
      Files.writeString(folder.resolve("stepgate-blobs/format"), "3");
      assertThatThrownBy(() -> open(RETENTION, clock)).hasMessageContaining("is in format 3");
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aDatabaseIsMigratedOnlyWithLeaveAndRefusedInANewerFormat(boolean postgres) {
    String url = postgres ? Postgres.newDatabase() : "sqlite:" + folder.resolve("runs.db");
    Function<Boolean, Store> opening =
        migrate ->
            open(
                StorageSettings.of(
                    postgres
                        ? new StorageSettings.Postgres(url, 2, migrate)
                        : new StorageSettings.Sqlite(folder.resolve("runs.db"), 2, migrate)),
                Retention.DEFAULTS,
                InstantSource.system());
    Postgres.execute(url, "CREATE TABLE runs (of_another_program text)");
    assertThatThrownBy(() -> opening.apply(false)).hasMessageContaining("autoMigrate: true");
    Await.result(opening.apply(true).close());
    Await.result(opening.apply(false).close());
    Postgres.execute(url, "INSERT INTO runs (of_another_program) VALUES ('still here')");
    Postgres.execute(url, "INSERT INTO stepgate_format VALUES (99)");
    assertThatThrownBy(() -> opening.apply(true)).hasMessageContaining("is in format 99");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void blobsMayMoveFromTheDatabaseToFilesAndBack(boolean postgres) {
    StorageSettings.Backend database =
        postgres ? new StorageSettings.Postgres(Postgres.newDatabase(), 2, true) : sqlite();
    Function<StorageSettings.Backend, Store> withBlobsIn =
        blobs ->
            open(new StorageSettings(database, blobs), Retention.DEFAULTS, InstantSource.system());
    Blob older = Blob.ofJson(Json.parse("{\"output\":1}"), BlobType.FLOW, null);
    Blob filed = Blob.ofJson(Json.parse("{\"output\":2}"), BlobType.FLOW, null);
    Store before = withBlobsIn.apply(database);
    Await.result(before.blobs().put(older, null));
    Await.result(before.close());

    Store withFiles = withBlobsIn.apply(new StorageSettings.Filesystem(folder));
    assertThat(content(withFiles, older)).contains(older.json());
    Stream.of(older, filed).forEach(blob -> Await.result(withFiles.blobs().put(blob, null)));
    Await.result(withFiles.close());

    Store after = withBlobsIn.apply(database);
    assertThat(content(after, older)).contains(older.json());
    assertThat(content(after, filed)).isEmpty();
    assertThat(Await.result(after.blobs().missing(filed.id(), 1))).containsExactly(filed.id());
    Await.result(after.blobs().put(filed, null));
    assertThat(content(after, filed)).contains(filed.json());
    Await.result(after.close());
  }

  private static Optional<Json> content(Store store, Blob blob) {
    return Await.result(store.blobs().get(blob.id(), null, Reservation.uncounted()))
        .map(Blob::json);
  }

  @Test
  void aBlobFolderThatComesBackIsNoticedWithoutANewBlob() throws IOException {
    Store store =
        open(
            new StorageSettings(
                new StorageSettings.InMemory(), new StorageSettings.Filesystem(folder)),
            Retention.DEFAULTS,
            InstantSource.system());
    Blob blob = Blob.ofJson(Json.parse("1"), BlobType.FLOW, null);
    Path obstacle = Files.createFile(folder.resolve("stepgate-blobs/" + blob.id().substring(0, 2)));
    assertThatThrownBy(() -> Await.result(store.blobs().put(blob, null)))
        .hasMessageContaining("the blob folder");
    assertThat(store.health()).singleElement().matches(StoreHealth::isFailing);

    Files.delete(obstacle);
    Await.result(store.sweep());

    assertThat(store.health()).noneMatch(StoreHealth::isFailing);
  }

  @Test
  void aFileInPlaceOfAFolderIsNamedAsTheFault() throws IOException {
    Path file = Files.createFile(folder.resolve("taken"));
    StorageSettings settings =
        StorageSettings.of(new StorageSettings.Sqlite(file.resolve("runs.db"), 2, true));

    assertThatThrownBy(() -> open(settings, Retention.DEFAULTS, InstantSource.system()))
        .hasMessageEndingWith("taken: a file is in the way");
  }

  @Test
  void aDatabaseThatCannotBeOpenedIsNotCalledFull() {
    int port = WireWorker.freePort();
    StorageSettings settings =
        StorageSettings.of(
            new StorageSettings.Postgres("postgresql://any@127.0.0.1:" + port + "/db", 2, true));

    assertThatThrownBy(() -> open(settings, Retention.DEFAULTS, InstantSource.system()))
        .hasMessageStartingWith(
            "cannot open the PostgreSQL database 127.0.0.1:" + port + "/db: Connection refused");
  }

  @ParameterizedTest
  @ValueSource(strings = {"read committed", "repeatable read", "serializable"})
  void replicasThatStartTogetherMigrateOnce(String isolation) {
    String url = Postgres.newDatabase();
    Postgres.execute(
        url,
        "ALTER DATABASE %s SET default_transaction_isolation = '%s'"
            .formatted(Postgres.nameOf(url), isolation));
    StorageSettings settings = StorageSettings.of(new StorageSettings.Postgres(url, 2, true));
    List<Future<Store>> opening =
        Stream.generate(
                () ->
                    Stores.open(
                        vertx,
                        settings,
                        Map.of(),
                        Retention.DEFAULTS,
                        Duration.ofSeconds(30),
                        InstantSource.system(),
                        TestMemory.runs(),
                        BLOBS))
            .limit(4)
            .toList();
    List<Store> stores = opening.stream().map(Await::result).toList();
    assertThat(
            stores.stream()
                .map(store -> Await.result(store.setting("once", UUID.randomUUID().toString())))
                .distinct())
        .hasSize(1);
    stores.forEach(store -> Await.result(store.close()));
  }
}
