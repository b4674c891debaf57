package dev.stepgate.engine.live;

import dev.stepgate.engine.journal.Encryption;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.machine.MachineContext;
import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.machine.TreeMachine;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.memory.AccountPool;
import dev.stepgate.quota.Teams;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Brings a tree to life on the calling event loop, either as a new run or from its journal. */
public final class TreeStarter {
  /** A new tree, whose first commit has not been made yet. */
  public record NewTree(LiveTree tree, LiveRun root) {}

  private final MachineContext context;
  private final Encryption encryption;
  private final Tracing tracing;
  private final RunFactory runFactory;
  private final JournalWriter.Factory writers;
  private final LiveTree.Factory treeFactory;
  private final LiveTrees trees;
  private final AccountPool pool;
  private final Teams teams;

  public TreeStarter(
      MachineContext context,
      Encryption encryption,
      Tracing tracing,
      RunFactory runFactory,
      JournalWriter.Factory writers,
      LiveTree.Factory treeFactory,
      LiveTrees trees,
      AccountPool pool,
      Teams teams) {
    this.teams = teams;
    this.context = context;
    this.encryption = encryption;
    this.tracing = tracing;
    this.runFactory = runFactory;
    this.writers = writers;
    this.treeFactory = treeFactory;
    this.trees = trees;
    this.pool = pool;
  }

  /**
   * Starts a root run, or throws if it cannot be accepted.
   *
   * @param gatewayCall the scope of the gateway call that asks for the run, if one does
   */
  public NewTree start(
      RunSpec spec, @Nullable String key, Trace trace, @Nullable UUID gatewayCall) {
    runFactory.requireBatchWithinLimit(spec.inputs());

    Vault vault = encryption.vaultFor(spec.secrets());
    TreeMemory memory = TreeMemory.admit(pool, spec, teams.of(spec.caller()));
    RunFactory.NewRun fresh = runFactory.create(spec, trace);
    TreeMachine machine = TreeMachine.start(context, vault, fresh.id(), key, fresh.event());
    LiveTree tree =
        treeFactory.create(machine, writers.forNewTree(fresh.id()), memory, gatewayCall);
    LiveRun root = tree.activeRuns().add(machine.root(), fresh.span());
    trees.add(tree);
    // Check after adding the tree: a close on another thread then either finds it or is seen here.
    if (trees.isClosing()) {
      tree.abandon(EngineErrors.shuttingDown());
      throw EngineErrors.shuttingDown();
    }
    return new NewTree(tree, root);
  }

  /** The account for a tree that is about to be replayed. */
  public TreeMemory newMemory() {
    return new TreeMemory(pool);
  }

  /** Continues a tree from the replayed states of its open runs, of which the root comes first. */
  public LiveTree restore(
      List<RunState> states, long nextSequence, JournalWriter writer, TreeMemory memory) {
    List<RunMachine> runs = new ArrayList<>();
    Vault vault = encryption.vaultFor(states.get(0).spec().secrets());
    TreeMachine machine = TreeMachine.restore(context, vault, nextSequence, states, runs::add);
    memory.recoveredFor(teams.of(states.get(0).spec().caller()));
    LiveTree tree = treeFactory.create(machine, writer, memory, null);
    for (RunMachine run : runs) {
      RunEvent.Created created = run.state().created();
      Trace before = tracing.extract(header -> null, created.traceId(), created.spanId());
      tree.activeRuns().add(run, before.child("run"));
    }
    LiveTree stale = trees.add(tree);
    if (stale != null) {
      stale.post(() -> stale.abandon(new LiveTree.Lost()));
    }
    tree.pump();
    return tree;
  }
}
