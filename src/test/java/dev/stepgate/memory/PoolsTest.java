package dev.stepgate.memory;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.async.EventLoops;
import dev.stepgate.testing.Await;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(VertxExtension.class)
class PoolsTest {
  private static final long MIB = 1 << 20;

  private final List<Runnable> nextSecond = new CopyOnWriteArrayList<>();
  private final MessagePool messages = new MessagePool(PoolName.READS, 16 * MIB);
  private final AccountPool runs = new AccountPool(PoolName.RUNS, 100 * MIB, nextSecond::add);
  private Context loop;

  @BeforeEach
  void findLoop(Vertx vertx) {
    loop = vertx.getOrCreateContext();
  }

  @Test
  void largeMessagesWaitInOrderAndSmallOnesPassThem() {
    Reservation first = holding(messages.newReservation(), 10);
    Future<Void> second = resize(messages.newReservation(), 10);
    Future<Void> third = resize(messages.newReservation(), 1);

    assertThat(messages.newReservation().tryResize(1000)).isTrue();
    assertThat(messages.waiting()).isEqualTo(2);
    first.close();
    first.close();

    Await.result(second);
    Await.result(third);
    assertThat(messages.used()).isEqualTo(11 * MIB + 1000);
    assertThat(messages.waits()).isEqualTo(2);
  }

  @Test
  void twoHoldersThatBothGrowDoNotWaitForEachOther() {
    Reservation one = holding(messages.newReservation(), 7);
    Reservation other = holding(messages.newReservation(), 7);

    Future<Void> oneGrown = resize(one, 12);
    Future<Void> otherGrown = resize(other, 1000);

    Await.result(oneGrown);
    one.close();
    Await.result(otherGrown);
    other.close();
    assertThat(messages.used()).isZero();
  }

  @Test
  void closingEndsAWaitAndLetsTheNextOneThrough() {
    holding(messages.newReservation(), 10);
    Reservation leaving = messages.newReservation();
    Future<Void> left = resize(leaving, 10);
    Future<Void> next = resize(messages.newReservation(), 1);

    leaving.close();

    assertThatThrownBy(() -> Await.result(left)).isInstanceOf(MemoryException.Busy.class);
    Await.result(next);
    assertThat(leaving.tryResize(1)).isFalse();
    assertThat(messages.used()).isEqualTo(11 * MIB);
  }

  @Test
  void aReadThatOutgrowsItsRoomHoldsNothingUntilItIsMadeAgain() {
    Reservation others = holding(messages.newReservation(), 10);
    Reservation memory = messages.newReservation();
    AtomicInteger tries = new AtomicInteger();

    Future<Integer> read =
        begin(
            () ->
                memory.reading(
                    () -> {
                      int number = tries.incrementAndGet();
                      memory.require(4 * MIB);
                      memory.require(4 * MIB);
                      memory.require(-2 * MIB);
                      return Future.succeededFuture(number);
                    }));

    assertThat(messages.used()).isEqualTo(10 * MIB);
    others.close();
    assertThat(Await.result(read)).isEqualTo(2);
    assertThat(messages.used()).isEqualTo(6 * MIB);
  }

  @Test
  void runsThatWouldFillThePoolTogetherFinishOneAfterAnother() {
    List<List<Reservation>> held =
        List.of(new ArrayList<>(), new ArrayList<>(), new ArrayList<>(), new ArrayList<>());
    List<Future<Void>> ended = new ArrayList<>();
    List<Future<Void>> firstSteps = new ArrayList<>();
    for (List<Reservation> own : held) {
      MemoryAccount account = runs.newAccount();
      own.add(account.newReservation());
      firstSteps.add(resize(own.get(0), 10));
    }
    firstSteps.forEach(Await::result);

    for (List<Reservation> own : held) {
      ended.add(
          begin(
              () -> {
                Future<Void> steps = Future.succeededFuture();
                for (int step = 0; step < 5; step++) {
                  Reservation reply = own.get(0).sibling();
                  own.add(reply);
                  steps = steps.compose(before -> EventLoops.here(reply.resize(10 * MIB)));
                }
                return steps.onSuccess(done -> own.forEach(Reservation::close));
              }));
    }

    ended.forEach(Await::result);
    assertThat(runs.used()).isZero();
    assertThat(runs.refusals()).isZero();
  }

  @Test
  void newLargeRunsAreTurnedAwayLongBeforeSmallOnes() {
    assertThat(admit(30 * MIB)).isTrue();
    assertThat(admit(20 * MIB)).isFalse();
    assertThat(admit(5 * MIB)).isTrue();

    int small = 0;
    while (admit(MemoryPool.SMALL_BYTES)) {
      small++;
    }

    assertThat(small * (long) MemoryPool.SMALL_BYTES).isEqualTo(105 * MIB / 2);
    assertThat(runs.refusals()).isEqualTo(2);
  }

  @Test
  void aLeaderThatRestsOrStopsGrowingLetsAnotherRunGrow() {
    MemoryAccount first = runs.newAccount();
    holding(first.newReservation(), 45);
    Future<Void> second = resize(runs.newAccount().newReservation(), 10);
    Future<Void> third = resize(runs.newAccount().newReservation(), 10);
    assertThat(runs.waiting()).isEqualTo(2);

    first.rest();
    Await.result(second);
    pass(29);
    assertThat(runs.waiting()).isEqualTo(1);
    pass(1);

    Await.result(third);
  }

  @Test
  void inADeadlockOnlyTheLargestIsRefusedAndOnlyOnceItsCallsHaveEnded() {
    MemoryAccount larger = runs.newAccount();
    MemoryAccount smaller = runs.newAccount();
    List<MemoryException> refusals = new CopyOnWriteArrayList<>();
    larger.onRefusal(refusals::add);
    smaller.onRefusal(refusals::add);
    Reservation results = larger.newReservation();
    results.set(95 * MIB);
    smaller.newReservation().set(4 * MIB);
    larger.countCalls(2);
    Future<Void> largerReply = resize(larger.newReservation(), 10);
    Future<Void> smallerReply = resize(smaller.newReservation(), 10);

    pass(60);
    assertThat(refusals).isEmpty();
    larger.countCalls(1);
    pass(5);

    assertThat(refusals).singleElement().isInstanceOf(MemoryException.TooLarge.class);
    assertThatThrownBy(() -> Await.result(largerReply))
        .hasMessageContaining("than this heap allows");
    results.close();
    Await.result(smallerReply);
  }

  @Test
  void blobsInMemoryKeepNewRunsOutButDoNotStopAnOpenOne() {
    runs.storeHolds(50 * MIB, 0);
    Reservation results = holding(runs.newAccount().newReservation(), 40);

    Future<Void> reply = resize(results.sibling(), 20);
    pass(1);

    Await.result(reply);
    assertThat(admit(MIB)).isFalse();
    assertThat(runs.hasRoomForBlob(0)).isFalse();
  }

  @Test
  void aDeadlockAmongRunsThatEachFitAloneFailsNone() {
    Reservation larger = runs.newAccount().newReservation();
    Reservation smaller = runs.newAccount().newReservation();
    larger.set(60 * MIB);
    smaller.set(35 * MIB);
    Reservation reply = larger.sibling();
    Future<Void> smallerReply = resize(smaller.sibling(), 10);
    Future<Void> largerReply = resize(reply, 10);

    pass(1);
    Await.result(largerReply);
    assertThat(runs.waiting()).isEqualTo(1);
    reply.close();
    larger.close();

    Await.result(smallerReply);
    assertThat(runs.refusals()).isZero();
  }

  private boolean admit(long bytes) {
    MemoryAccount account = runs.newAccount();
    return runs.admit(account, account.newReservation(), bytes);
  }

  private void pass(int seconds) {
    for (int second = 0; second < seconds && !nextSecond.isEmpty(); second++) {
      nextSecond.remove(0).run();
    }
  }

  private static Reservation holding(Reservation memory, long mib) {
    assertThat(memory.tryResize(mib * MIB)).isTrue();
    return memory;
  }

  private Future<Void> resize(Reservation memory, long mib) {
    return begin(() -> memory.resize(mib * MIB));
  }

  /** Returns once the work has been started on the loop. */
  private <T> Future<T> begin(Supplier<Future<T>> work) {
    return Await.result(EventLoops.call(loop, () -> Future.succeededFuture(List.of(work.get()))))
        .get(0);
  }

  @Test
  void aTeamWaitsPastHalfOfAPoolAndHoldsNobodyElseUp() {
    MemoryShare team = new MemoryShare();
    Reservation first = holding(messages.newReservation(team), 6);
    Reservation leaving = messages.newReservation(team);
    Future<Void> left = resize(leaving, 6);
    Reservation largest = messages.newReservation(team);
    Future<Void> alone = resize(largest, 1000);

    holding(messages.newReservation(new MemoryShare()), 7).close();
    assertThat(messages.used()).isEqualTo(6 * MIB);
    leaving.close();
    first.close();

    assertThatThrownBy(() -> Await.result(left)).isInstanceOf(MemoryException.Busy.class);
    Await.result(alone);
    assertThat(messages.used()).isEqualTo(14 * MIB);
    assertThat(messages.newReservation(team).tryResize(1000)).isFalse();
    assertThat(messages.newReservation().tryResize(1000)).isTrue();
  }

  @Test
  void aTeamsNewRunsGetHalfOfThePoolAndItsLargeOnesAFifth() {
    MemoryShare team = new MemoryShare();
    assertThat(
            List.of(
                admit(team, 15 * MIB), admit(team, 10 * MIB), admit(new MemoryShare(), 10 * MIB)))
        .containsExactly(true, false, true);
    while (admit(team, 60_000)) {
      assertThat(runs.used()).isLessThanOrEqualTo(60 * MIB);
    }
    assertThat(runs.used()).isGreaterThan(59 * MIB);
    assertThat(admit(new MemoryShare(), 60_000)).isTrue();
  }

  @Test
  void aRunThatOutgrowsItsTeamsShareIsRefusedAndDoesNotWaitForEver() {
    MemoryAccount account = runs.newAccount(new MemoryShare());
    holding(account.newReservation(), 40);
    Await.result(resize(account.newReservation(), 30));
    Future<Void> beyond = resize(account.newReservation(), 10);
    assertThat(admit(new MemoryShare(), 60_000)).isTrue();
    for (int second = 0; second < 5; second++) {
      nextSecond.remove(0).run();
    }
    assertThatThrownBy(() -> Await.result(beyond))
        .hasMessageContaining("a team gets three quarters");
  }

  private boolean admit(MemoryShare share, long bytes) {
    MemoryAccount account = runs.newAccount(share);
    return runs.admit(account, account.newReservation(), bytes);
  }
}
