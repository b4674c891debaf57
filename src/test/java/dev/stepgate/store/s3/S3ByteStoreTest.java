package dev.stepgate.store.s3;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.async.ByteSource;
import dev.stepgate.json.ContentId;
import dev.stepgate.store.bytes.ByteStore;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.FakeS3;
import dev.stepgate.testing.FakeS3.Fault;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.TestBytes;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

@ExtendWith(VertxExtension.class)
class S3ByteStoreTest {
  private static final int PART = 256 << 10;
  private static final int COPY = 3 * PART;
  private static final Duration LEASE = Duration.ofHours(1);
  private static final String ID = ContentId.of(new byte[0]);
  private static final String KEY = "stepgate-blobs/e3/" + ID;

  private final ManualTimers timers = new ManualTimers();
  private volatile Duration age = Duration.ZERO;

  /** What is written looks as old as {@link #age} says. */
  private final FakeS3 s3 = new FakeS3(() -> Instant.now().minus(age));

  private final Context loop;
  private final ByteStore store;

  S3ByteStoreTest(Vertx vertx) {
    loop = vertx.getOrCreateContext();
    store = open(FakeS3.SECRET);
  }

  @AfterEach
  void close() {
    Await.result(store.close());
    s3.close();
  }

  private ByteStore open(String secret) {
    return Await.on(
        loop,
        () ->
            S3ByteStore.open(
                loop.owner(),
                s3.settings(secret),
                Map.of(),
                ByteStore.PLAIN_FORMAT,
                new S3ByteStore.Times(timers, Instant::now, Duration.ofMinutes(1), LEASE),
                new S3ByteStore.Sizes(PART, COPY)));
  }

  @ParameterizedTest
  @ValueSource(ints = {1, PART, PART + 1, COPY, COPY + 1})
  void anObjectGoesWholeInPartsOrInCopiedPartsAndLeavesNothingElse(int size) {
    put(TestBytes.random(size));

    assertThat(read()).isEqualTo(TestBytes.random(size));
    assertThat(s3.contents()).containsExactly(KEY);
  }

  @ParameterizedTest
  @EnumSource(names = {"SLOW_DOWN", "HANG_UP"})
  void eachRequestMayFailOnce(Fault fault) {
    Set<String> failed = ConcurrentHashMap.newKeySet();
    s3.faults = request -> failed.add(request) ? fault : Fault.NONE;

    put(TestBytes.random(PART + 1));

    assertThat(read()).isEqualTo(TestBytes.random(PART + 1));
    assertThat(s3.contents()).containsExactly(KEY);
  }

  @Test
  void anErrorInTheBodyOfACopyIsNoSuccess() {
    AtomicInteger copies = new AtomicInteger();
    s3.faults =
        request ->
            request.endsWith("copy") && copies.getAndIncrement() == 0
                ? Fault.ERROR_IN_A_200
                : Fault.NONE;

    put(TestBytes.random(PART + 1));

    assertThat(s3.contents()).containsExactly(KEY);
  }

  @Test
  void aReadThatBreaksOffGoesOnWhereItWas() {
    put(TestBytes.random(4 * PART));
    Set<String> broken = ConcurrentHashMap.newKeySet();
    s3.faults =
        request ->
            request.endsWith("-" + (4 * PART - 1)) && broken.size() < 2 && broken.add(request)
                ? Fault.HALF_A_BODY
                : Fault.NONE;

    assertThat(read()).isEqualTo(TestBytes.random(4 * PART));
    assertThat(broken).isNotEmpty();
  }

  @Test
  void aReadNeverGoesOnInAnotherVersion() {
    put(TestBytes.random(PART));
    ByteStore.Opened old = Await.on(loop, () -> store.open(ID, false)).orElseThrow();
    put(new byte[PART]);

    assertThatThrownBy(() -> Await.on(loop, () -> old.read(0, PART).readAll(PART)))
        .isInstanceOf(ByteStore.Changed.class);
  }

  @Test
  void aDraftIsRemovedOnlyOnceItsLeaseIsNoLongerRenewed() {
    age = LEASE.plusMinutes(1);
    write(TestBytes.random(2 * PART));
    String lease = s3.contents().get(0);
    age = Duration.ZERO;
    timers.advance(LEASE.dividedBy(3));
    Await.until(
        () -> s3.objects.get(lease).writtenAt(), at -> at.isAfter(Instant.now().minus(LEASE)));
    Await.on(loop, store::removeAbandonedDrafts);
    assertThat(s3.contents()).hasSize(2);

    s3.objects.put(lease, new FakeS3.Stored(new byte[0], Instant.EPOCH, ""));
    Await.on(loop, store::removeAbandonedDrafts);
    assertThat(s3.contents()).isEmpty();
  }

  @Test
  void whatAnOutageKeptADraftFromRemovingIsSweptLater() {
    age = LEASE.plusMinutes(1);
    ByteStore.Draft draft = write(TestBytes.random(2 * PART));
    s3.faults = request -> Fault.HANG_UP;
    Await.on(loop, draft::close);
    assertThat(s3.contents()).isNotEmpty();

    s3.faults = request -> Fault.NONE;
    Await.on(loop, store::removeAbandonedDrafts);
    assertThat(s3.contents()).isEmpty();
  }

  @Test
  void aWrongSecretStopsTheStartAndIsNotShown() {
    assertThatThrownBy(() -> open("mistyped"))
        .hasMessage(
            "cannot open the S3 bucket blobs at %s: S3 answered 403 SignatureDoesNotMatch",
            s3.url());
  }

  private ByteStore.Draft write(byte[] content) {
    ByteStore.Draft draft = store.draft();
    Await.on(loop, () -> ByteSource.of(content).forEach(draft::write));
    return draft;
  }

  private void put(byte[] content) {
    ByteStore.Draft draft = write(content);
    Await.on(loop, () -> draft.publish(ID).eventually(draft::close));
  }

  private byte[] read() {
    ByteStore.Opened object = Await.on(loop, () -> store.open(ID, true)).orElseThrow();
    return Await.on(
        loop,
        () ->
            object.size() == object.start().length
                ? Future.succeededFuture(object.start())
                : object.read(0, object.size()).readAll((int) object.size()));
  }
}
