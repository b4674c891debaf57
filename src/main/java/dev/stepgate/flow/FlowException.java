package dev.stepgate.flow;

import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;

/** A flow or an override that cannot be read, and the place where it goes wrong. */
public final class FlowException extends JsonException {
  private final JsonPath path;
  private final String problem;

  public FlowException(JsonPath path, String problem) {
    super(path.parts().isEmpty() ? problem : problem + " (at " + path + ")");
    this.path = path;
    this.problem = problem;
  }

  /** Where the problem is, using the key names as the document's author wrote them. */
  public JsonPath path() {
    return path;
  }

  /** The message without the place. */
  public String problem() {
    return problem;
  }

  /** The same, for a flow that is written at {@code place} inside another. */
  public FlowException inside(JsonPath place) {
    return new FlowException(place.then(path), problem);
  }
}
