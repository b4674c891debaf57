package dev.stepgate.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.engine.query.RunView;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.store.RunRow;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.UUID;
import org.junit.jupiter.api.Test;

class RunViewsTest extends EngineCase {
  private final Rig rig = inMemory();

  @Test
  void aRunThatIsRemovedBetweenItsEndAndItsResultsSaysSo() {
    RunRow ended = rig.ended(rig.start(Rig.calling("/echo", ""), null, "[1]")).summary();
    rig.on(() -> rig.engine.runs().delete(ended.runId()));

    assertRefused(
        () -> rig.on(() -> rig.engine.views().report(ended, true, Future.succeededFuture())),
        ErrorCodes.NOT_FOUND,
        "was removed before it could be read");
  }

  @Test
  void onlyALargeResultWaitsForRoomAndInMemoryItOutlastsItsRun() {
    String text = "'" + "x".repeat(200_000) + "'";
    RunView small = rig.ended(rig.start("{'output':1}", null, "[" + text + "]"));
    RunView large = rig.ended(rig.start("{'output':{'$input':'$'}}", null, "[" + text + "]"));
    Promise<Void> delivered = Promise.promise();
    rig.fillRoomUntil(delivered.future(), 200_000);

    Future<RunView> lent = rig.begin(() -> rig.engine.views().lend(large, delivered.future()));
    assertThat(rig.on(() -> rig.engine.views().lend(small, delivered.future()))).isSameAs(small);
    rig.on(() -> rig.engine.runs().delete(large.summary().runId()));
    assertThat(lent.isComplete()).isFalse();
    delivered.complete();

    assertThat(Await.result(lent)).isSameAs(large);
  }

  @Test
  void valuesThatAHookHasRejectedCountForTheRoomToReadThem() {
    String flow =
        "{'output':{'$input':'$'},'hooks':[{'on':'runCompleted','blocking':true,'component':'/builtin/fail','input':{'message':'no'}}]}";
    String text = "'" + "x".repeat(200_000) + "'";
    RunView whole = rig.ended(rig.start(flow, null, "[" + text + "," + text + "]"));
    RunView half = rig.on(() -> rig.engine.views().of(whole.summary(), 300_000));

    RunView lent = rig.on(() -> rig.engine.views().lend(half, Future.succeededFuture()));

    assertThat(lent.itemsForAnswer())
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
    Promise<Void> delivered = Promise.promise();
    durable.fillRoomUntil(delivered.future(), 200_000);

    Future<RunView> lent =
        durable.begin(() -> durable.engine.views().lend(half, Promise.promise().future()));
    durable.nextCall().succeed(text);
    RunView whole = durable.ended(run);
    delivered.complete();

    assertThat(Await.result(lent).itemsForAnswer()).isEqualTo(whole.items());
  }
}
