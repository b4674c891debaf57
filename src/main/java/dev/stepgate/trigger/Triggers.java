package dev.stepgate.trigger;

import static java.util.Objects.requireNonNullElseGet;

import dev.stepgate.async.Timers;
import dev.stepgate.engine.Engine;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.VersionedKeyValueStore;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Future;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Watches the flows folder, and keeps the triggers of its flows armed. */
public final class Triggers {
  private static final Logger LOG = LoggerFactory.getLogger(Triggers.class);

  /** Under a second, so that a schedule for every second misses none. */
  static final Duration TICK = Duration.ofMillis(700);

  /** {@code workingDirectory} is what the globs of file triggers start from. */
  public record Parts(
      Path folder,
      Path workingDirectory,
      Map<String, String> environment,
      Engine engine,
      VersionedKeyValueStore keyValues,
      Timers timers,
      Tracing tracing,
      Limits limits,
      MeterRegistry registry) {}

  private final Parts parts;
  private final FlowFolder folder;
  private final Heartbeat heartbeat;
  private volatile Map<String, FlowTriggers> byFlowName = Map.of();
  private volatile boolean stopped;

  private List<FolderFlow> armedFrom = List.of();
  private String lastProblem = "";

  public Triggers(Parts parts) {
    this.parts = parts;
    this.heartbeat = new Heartbeat(parts);
    this.folder = new FlowFolder(parts.folder(), parts.engine().flows());
  }

  /** Reads the folder, and fails if that cannot be done. No trigger fires yet. */
  public Future<Void> load() {
    return folder.poll().compose(looked -> heartbeat.last()).onSuccess(this::rearm).mapEmpty();
  }

  /** From now on the triggers fire, on the calling loop. */
  public Future<Void> start() {
    return tick();
  }

  public void stop() {
    stopped = true;
  }

  public FlowFolder folder() {
    return folder;
  }

  public @Nullable Webhook webhook(String flowName) {
    FlowTriggers flow = byFlowName.get(flowName);
    return flow == null
        ? null
        : flow.armed().stream()
            .map(ArmedTrigger::webhook)
            .filter(Objects::nonNull)
            .findAny()
            .orElse(null);
  }

  public Future<List<TriggerStatus>> statuses() {
    return Future.all(
            byFlowName.values().stream()
                .flatMap(flow -> flow.armed().stream())
                .map(ArmedTrigger::status)
                .toList())
        .map(all -> all.<TriggerStatus>list());
  }

  /** Pauses or resumes one of a flow's triggers, or without {@code index} all of them. */
  public Future<List<TriggerStatus>> pause(
      String flowName, @Nullable Integer index, boolean wanted) {
    return Future.all(chosen(flowName, index).stream().map(each -> each.pause(wanted)).toList())
        .map(all -> all.<TriggerStatus>list());
  }

  /** Fires one of a flow's triggers now, or without {@code index} the first. */
  public Future<WebhookResult> fire(
      String flowName, @Nullable Integer index, Json event, Trace trace) {
    return chosen(flowName, index).get(0).fireByHand(event, trace);
  }

  private List<ArmedTrigger> chosen(String flowName, @Nullable Integer index) {
    FlowTriggers flow = byFlowName.get(flowName);
    List<ArmedTrigger> chosen =
        flow == null
            ? List.of()
            : flow.armed().stream().filter(each -> index == null || each.index() == index).toList();
    if (chosen.isEmpty()) {
      throw new RpcException(
          ErrorCodes.NOT_FOUND,
          "unknownTrigger",
          flow == null
              ? "the flows folder has no flow `"
                  + flowName
                  + "`"
                  + Spelling.hint(flowName, byFlowName.keySet())
              : "flow `" + flowName + "` has no trigger" + (index == null ? "" : " " + index));
    }
    return chosen;
  }

  private Future<Void> tick() {
    if (stopped) {
      return Future.succeededFuture();
    }
    return folder
        .poll()
        .transform(
            looked -> {
              String problem = looked.failed() ? RpcError.describe(looked.cause()) : "";
              if (looked.failed() && !problem.equals(lastProblem)) {
                LOG.error("the flows stay as they were: {}", problem);
              }
              lastProblem = problem;
              Instant now = parts.timers().instant();
              rearm(now);
              return Future.join(byFlowName.values().stream().map(FlowTriggers::tick).toList())
                  .compose(ticked -> heartbeat.beat(now));
            })
        .onComplete(done -> parts.timers().after(TICK, this::tick))
        .mapEmpty();
  }

  /** A trigger that is new here counts as having been there from {@code since} on. */
  private void rearm(Instant since) {
    if (folder.flows().equals(armedFrom)) {
      return;
    }
    armedFrom = folder.flows();
    Map<String, FlowTriggers> gone = new HashMap<>(byFlowName);
    Map<String, FlowTriggers> next = new LinkedHashMap<>();
    for (FolderFlow.Valid flow :
        armedFrom.stream().map(FolderFlow::lastValid).filter(Objects::nonNull).toList()) {
      FlowTriggers triggers =
          requireNonNullElseGet(
              gone.remove(flow.name()), () -> new FlowTriggers(parts, folder, flow, since));
      triggers.use(flow, since);
      next.put(flow.name(), triggers);
    }
    gone.values().forEach(FlowTriggers::warnOfQueuedFirings);
    gone.keySet().forEach(name -> SkippedFirings.forget(parts.registry(), name));
    byFlowName = next;
  }
}
