package dev.stepgate.engine.live;

import dev.stepgate.engine.journal.ItemState;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.flow.FlowSchemas;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import java.util.ArrayList;
import java.util.List;

/** Validates a run's values against its flow's schemas. Violations are only warnings. It blocks. */
final class SchemaWarnings {
  private static final int MAX_WARNINGS = 100;

  private SchemaWarnings() {}

  /** The run's items must all have ended. */
  static List<String> of(RunState run) {
    FlowSchemas schemas = run.flow().schemas();
    List<Json> inputs = run.spec().inputs();
    List<String> found = new ArrayList<>(run.flow().variables().warnings(run.spec().variables()));
    for (int item = 0; item < inputs.size() && found.size() < MAX_WARNINGS; item++) {
      String prefix = "item " + item + ": ";
      schemas.inputWarnings(inputs.get(item)).forEach(warning -> found.add(prefix + warning));
      if (run.item(item) instanceof ItemState.Ended ended
          && ended.result() instanceof FlowResult.Success success) {
        schemas.outputWarnings(success.value()).forEach(warning -> found.add(prefix + warning));
      }
    }
    return found.subList(0, Math.min(MAX_WARNINGS, found.size()));
  }
}
