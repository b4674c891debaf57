package dev.stepgate.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.engine.query.RunView;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.store.RunRow;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import java.util.UUID;
import org.junit.jupiter.api.Test;

class RunViewsTest extends EngineCase {
  private final Rig rig = inMemory();

  @Test
  void aRunThatIsRemovedBetweenItsEndAndItsResultsSaysSo() {
    RunRow ended = rig.ended(rig.start(Rig.calling("/echo", ""), null, "[1]")).summary();
    rig.on(() -> rig.engine.runs().delete(ended.runId()));

    assertRefused(
        () -> rig.on(() -> rig.engine.views().report(ended, true, Reservation.uncounted())),
        ErrorCodes.NOT_FOUND,
        "was removed before it could be read");
  }

  @Test
  void onlyALargeResultWaitsForRoomAndItOutlastsItsRun() {
    String text = "'" + "x".repeat(200_000) + "'";
    RunView small = rig.ended(rig.start("{'output':1}", null, "[1]"));
    RunView large = rig.ended(rig.start("{'output':{'$input':'$'}}", null, "[" + text + "]"));
    Reservation others = fillReads(rig);

    Future<RunView> waiting = rig.begin(() -> rig.engine.views().withResults(large, newRead(rig)));
    assertThat(rig.on(() -> rig.engine.views().withResults(small, newRead(rig)))).isSameAs(small);
    rig.on(() -> rig.engine.runs().delete(large.summary().runId()));
    assertThat(waiting.isComplete()).isFalse();
    others.close();

    assertThat(Await.result(waiting)).isSameAs(large);
  }

  private static Reservation newRead(Rig of) {
    return of.memory.reads().newReservation();
  }

  /** Leaves only the room for small reads. */
  private static Reservation fillReads(Rig of) {
    Reservation full = newRead(of);
    full.set(of.memory.reads().size() / 16 * 15);
    return full;
  }

  @Test
  void valuesThatAHookHasRejectedCountForTheRoomToReadThem() {
    String flow =
        "{'output':{'$input':'$'},'hooks':[{'on':'runCompleted','blocking':true,'component':'/builtin/fail','input':{'message':'no'}}]}";
    String text = "'" + "x".repeat(200_000) + "'";
    RunView whole = rig.ended(rig.start(flow, null, "[" + text + "," + text + "]"));
    Reservation memory = newRead(rig);

    RunView read = rig.on(() -> rig.engine.views().withResults(whole.summary(), memory));

    assertThat(memory.bytes()).isGreaterThan(4 * 200_000);
    assertThat(read.items())
        .isEqualTo(whole.items())
        .allMatch(item -> item.result() instanceof FlowResult.Failed);
  }

  @Test
  void aRunThatGrowsWhileItsReaderWaitsForRoomIsReadWhole() {
    Rig durable = replica(disk.connect());
    String text = "'" + "x".repeat(200_000) + "'";
    UUID run = durable.start(Rig.calling("/w", ""), 1, "[1,2]");
    durable.nextCall().succeed(text);
    RunView half = Await.until(() -> durable.view(run), view -> view.item(0).result() != null);
    Reservation others = fillReads(durable);

    Future<RunView> lent =
        durable.begin(() -> durable.engine.views().withResults(half.summary(), newRead(durable)));
    Await.until(() -> durable.memory.reads().waiting(), readers -> readers == 1);
    durable.nextCall().succeed(text);
    RunView whole = durable.ended(run);
    others.close();

    assertThat(Await.result(lent).items()).isEqualTo(whole.items());
  }
}
