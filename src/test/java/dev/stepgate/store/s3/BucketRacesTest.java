package dev.stepgate.store.s3;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.app.Stores;
import dev.stepgate.keys.Keyring;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.Retention;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.Store;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.FakeS3;
import dev.stepgate.testing.FakeS3.Fault;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestMemory;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What happens to a blob that is past retention while a request about it is under way. */
@ExtendWith(VertxExtension.class)
class BucketRacesTest {
  private static final Blob BLOB = Blob.ofBytes(new byte[100_000], BlobType.BINARY, null);
  private static final Blob OTHER = Blob.ofBytes(new byte[9], BlobType.BINARY, null);
  private static final String KEY = Keys.of("blobs", "").blob(BLOB.id());

  @RegisterExtension final Opened opened = new Opened();

  private final ManualTimers clock = new ManualTimers();
  private final FakeS3 s3 = opened.keep(new FakeS3(clock));
  private final CompletableFuture<Fault> answer = new CompletableFuture<>();
  private Vertx vertx;
  private Store store;

  @BeforeEach
  void putAndAge(Vertx given) {
    vertx = given;
    store = replica();
    Await.result(store.blobs().put(BLOB, null));
    clock.advance(Retention.DEFAULTS.blobs().multipliedBy(2));
  }

  private Store replica() {
    return Await.result(
        Stores.open(
            vertx,
            new StorageSettings(new StorageSettings.InMemory(), s3.settings(FakeS3.SECRET), false),
            Map.of(),
            Retention.DEFAULTS,
            Duration.ofSeconds(30),
            clock,
            TestMemory.runs(),
            new Stores.BlobOptions(Keyring.EMPTY, 1 << 20)));
  }

  /** Starts the work, and returns once the bucket is holding its first such request back. */
  private <T> Future<T> heldAt(String method, String key, Supplier<Future<T>> work) {
    CompletableFuture<String> arrived = new CompletableFuture<>();
    s3.faults =
        request ->
            request.startsWith(method + " /blobs/" + key + " ") && arrived.complete(request)
                ? Await.result(answer)
                : Fault.NONE;
    Future<T> started = work.get();
    Await.result(arrived);
    return started;
  }

  private <T> T released(Future<T> held) {
    answer.complete(Fault.NONE);
    return Await.result(held);
  }

  private Future<Optional<Blob>> read() {
    return store.blobs().read(BLOB.id(), null, Reservation.uncounted());
  }

  @Test
  void aReadWaitsForARemoval() {
    Future<Void> sweep = heldAt("DELETE", KEY, store::sweep);
    Future<Optional<Blob>> read = read();
    Await.result(store.blobs().put(OTHER, null));

    released(sweep);
    assertThat(Await.result(read)).isEmpty();
  }

  @Test
  void aSweepLeavesABlobWhoseUseIsBeingNoted() {
    Future<Optional<Blob>> read = heldAt("PUT", KEY + ".used", this::read);
    Await.result(store.sweep());

    assertThat(released(read)).isPresent();
    assertThat(s3.objects).containsKey(KEY);
  }

  @Test
  void aPutOutlastsAnotherReplicasSweep() {
    byte[] before = s3.objects.get(KEY).content();
    Future<Void> sweep = heldAt("DELETE", KEY, replica()::sweep);
    Await.result(store.blobs().put(BLOB, null));

    released(sweep);
    assertThat(Await.result(read()).orElseThrow().content()).isEqualTo(BLOB.content());
    // Amazon's ETag is a hash of the bytes.
    assertThat(s3.objects.get(KEY).content()).isNotEqualTo(before);
  }

  @Test
  void aServiceWithoutConditionalDeletesIsSweptToo() {
    s3.hasConditionalDeletes = false;

    Await.result(store.sweep());

    assertThat(s3.contents()).isEmpty();
  }

  @Test
  void putsOfOneBlobHoldUpNoOther() {
    Future<Void> first = heldAt("GET", KEY, () -> store.blobs().put(BLOB, null));
    List<Future<Void>> more =
        Stream.generate(() -> store.blobs().put(BLOB, null)).limit(70).toList();

    Await.result(store.blobs().put(OTHER, null));

    assertThat(more).noneMatch(Future::isComplete);
    released(first);
    Await.result(Future.all(more));
  }

  @Test
  void aRewriteDuringAReadIsNoOutage() {
    BlobStore.OpenBlob open =
        Await.result(store.blobs().streams().orElseThrow().open(BLOB.id())).orElseThrow();
    Await.result(store.blobs().put(Blob.ofBytes(BLOB.content(), BlobType.BINARY, "named"), null));

    assertThatThrownBy(() -> Await.result(open.read(0, open.size()).next()))
        .isInstanceOfSatisfying(
            RpcException.class,
            failure -> assertThat(failure.error().code()).isEqualTo(ErrorCodes.SHED));
    assertThat(store.health()).noneMatch(StoreHealth::isFailing);
  }
}
