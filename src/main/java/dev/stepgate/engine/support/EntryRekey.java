package dev.stepgate.engine.support;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.EntryFormat;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.admin.SqlRekey;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Moves journal entries, and the keys of their subflows, to the current secret key. */
public final class EntryRekey implements SqlRekey.Entries {
  private static final int MAX_GUESSED_NUMBER = 1000;

  private final Vault vault;
  private final EntryFormat format;

  public EntryRekey(Vault vault) {
    this.vault = vault;
    this.format = new EntryFormat(vault, FlowReader::read);
  }

  @Override
  public boolean isOutdated(byte[] head) {
    return format.isOutdated(head);
  }

  @Override
  public byte[] reseal(JournalEntry entry) {
    return format.reseal(entry);
  }

  @Override
  public String subflowKey(JournalEntry entry, String stored) {
    if (!(format.read(entry).events().get(0) instanceof RunEvent.Created created)) {
      return stored;
    }
    RunSpec spec = created.spec();
    RunSpec.Parent parent = requireNonNull(spec.parent());
    String scope =
        RunKeys.scope(
            parent.runId(), parent.step().item(), parent.step().part(), parent.step().id());
    for (String name : names(parent)) {
      List<String> keys = RunKeys.underEachSalt(vault, scope, name, spec.program(), spec.inputs());
      if (keys.contains(stored)) {
        return keys.get(0);
      }
    }
    throw new IllegalStateException(
        "a step needs the previous key to find this subflow again, until the run "
            + parent.runId()
            + " has ended");
  }

  /** Journals up to format 3 lack the submission's name, so the usual names are tried too. */
  private static List<String> names(RunSpec.Parent parent) {
    return Stream.concat(
            Stream.of(parent.submission(), "=eval", "=map"),
            IntStream.range(0, MAX_GUESSED_NUMBER)
                .boxed()
                .flatMap(number -> Stream.of("#" + number, "=iterate/" + number)))
        .toList();
  }
}
