package dev.stepgate.trigger;

import dev.stepgate.flow.Flow;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One flow file of the folder.
 *
 * @param file its path, relative to the folder
 * @param lastValid its last valid version, if it ever had one
 * @param problem why its current content is invalid, or null
 */
public record FolderFlow(String file, @Nullable Valid lastValid, @Nullable String problem) {
  /**
   * A valid version of a flow. {@code all} has the flows that it names, and then the flow itself.
   */
  public record Valid(String name, List<Flow> all) {
    public Flow flow() {
      return all.get(all.size() - 1);
    }
  }
}
