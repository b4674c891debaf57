package dev.stepgate.flow;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;

/** All findings about a flow. */
public record Diagnostics(List<Diagnostic> all) {
  private static final int MAX_LISTED_BYTES = 4 << 20;

  public long count(Diagnostic.Level level) {
    return all.stream().filter(finding -> finding.level() == level).count();
  }

  public boolean hasFatal() {
    return firstFatal().isPresent();
  }

  public Optional<Diagnostic> firstFatal() {
    return all.stream().filter(finding -> finding.level() == Diagnostic.Level.FATAL).findFirst();
  }

  /**
   * Lists the findings, most severe first, until the list is 4 MiB. The counts include them all.
   */
  public Json toJson() {
    JsonWriter out = Json.object().name("diagnostics").beginArray();
    Iterator<Diagnostic> gravestFirst =
        all.stream().sorted(Comparator.comparing(Diagnostic::level)).iterator();
    while (gravestFirst.hasNext() && out.size() < MAX_LISTED_BYTES) {
      out.value(gravestFirst.next().toJson());
    }
    return out.endArray()
        .put("numFatal", count(Diagnostic.Level.FATAL))
        .put("numError", count(Diagnostic.Level.ERROR))
        .put("numWarning", count(Diagnostic.Level.WARNING))
        .build();
  }
}
