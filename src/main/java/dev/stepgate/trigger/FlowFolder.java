package dev.stepgate.trigger;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.flow.Flow;
import dev.stepgate.flowfile.Folders;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The folder of {@code serve --flows}: its flows by name, kept as the files change. */
public final class FlowFolder {
  private static final Logger LOG = LoggerFactory.getLogger(FlowFolder.class);

  private final FolderReader reader;
  private final FlowRepository store;
  private final FolderEditor editor;
  private volatile List<FolderFlow> flows = List.of();

  // Only the event loop that calls poll() uses the fields below.
  private Folders.Scan lastSeen = Folders.Scan.NONE;
  private Folders.@Nullable Scan applied;

  FlowFolder(Path folder, FlowRepository store) {
    this.reader = new FolderReader(folder);
    this.store = store;
    this.editor = new FolderEditor(folder);
  }

  public Path path() {
    return reader.folder();
  }

  public FolderEditor editor() {
    return editor;
  }

  public List<FolderFlow> flows() {
    return flows;
  }

  /** Throws an {@link RpcException} if there is none. */
  public FolderFlow.Valid named(String name) {
    List<FolderFlow.Valid> all =
        flows.stream().map(FolderFlow::lastValid).filter(Objects::nonNull).toList();
    return all.stream()
        .filter(valid -> valid.name().equals(name))
        .findAny()
        .orElseThrow(
            () ->
                new RpcException(
                    ErrorCodes.NOT_FOUND,
                    "unknownFlow",
                    "the flows folder has no flow `"
                        + name
                        + "`"
                        + Spelling.hint(name, all.stream().map(FolderFlow.Valid::name).toList())));
  }

  /** Starts a run of a flow of the folder, which is stored again if somebody has deleted it. */
  public <T> Future<T> withStored(FolderFlow.Valid flow, Supplier<Future<T>> start) {
    return start
        .get()
        .recover(
            failure ->
                RpcError.from(failure).code() == ErrorCodes.NOT_FOUND
                    ? store.storeAll(flow.all()).compose(stored -> start.get())
                    : Future.failedFuture(failure));
  }

  /**
   * Scans the folder, and loads it if it has changed. A change must be seen by two scans in a row,
   * so that a half-written file is not loaded.
   */
  Future<Void> poll() {
    Folders.Scan earlier = lastSeen;
    return Offload.always(() -> reader.scan(earlier))
        .compose(
            seen -> {
              boolean isDue = applied == null || (!seen.equals(applied) && seen.equals(lastSeen));
              lastSeen = seen;
              return isDue ? load(seen) : Future.succeededFuture();
            });
  }

  private Future<Void> load(Folders.Scan seen) {
    if (seen.problem() != null) {
      LOG.warn("{}", seen.problem());
    }
    List<FolderFlow> before = flows;
    return Offload.always(() -> reader.read(seen.files().keySet(), before))
        .compose(
            read ->
                store
                    .storeAll(flowsIn(read).filter(isNotAmong(before)).toList())
                    .map(
                        stored -> {
                          report(read, before);
                          applied = seen;
                          flows = read;
                          return null;
                        }));
  }

  private static Predicate<Flow> isNotAmong(List<FolderFlow> before) {
    Set<String> known =
        flowsIn(before).map(Flow::id).collect(Collectors.toCollection(HashSet::new));
    return flow -> known.add(flow.id());
  }

  private static Stream<Flow> flowsIn(List<FolderFlow> files) {
    return files.stream()
        .map(FolderFlow::lastValid)
        .filter(Objects::nonNull)
        .flatMap(valid -> valid.all().stream());
  }

  private void report(List<FolderFlow> read, List<FolderFlow> before) {
    Set<String> known =
        before.stream()
            .map(FolderFlow::problem)
            .filter(Objects::nonNull)
            .collect(Collectors.toSet());
    for (FolderFlow flow : read) {
      if (flow.problem() != null && !known.contains(flow.problem())) {
        LOG.error(
            "{}{}",
            flow.problem(),
            flow.lastValid() == null ? "" : "; its last good version stays in use");
      }
    }
    LOG.info(
        "flows ready: {}, in {}",
        read.stream().filter(flow -> flow.lastValid() != null).count(),
        path());
  }
}
