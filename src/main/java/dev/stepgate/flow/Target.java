package dev.stepgate.flow;

/** What a step calls. */
public sealed interface Target {
  /** How it is shown. */
  String label();

  record Component(String path) implements Target {
    @Override
    public String label() {
      return path;
    }
  }

  /** A flow from the document's own {@code flows}. */
  record NamedFlow(String name) implements Target {
    @Override
    public String label() {
      return "flow " + name;
    }
  }

  /** A flow by its id, which is also what the name of a file becomes. */
  record StoredFlow(String id) implements Target {
    public static final String GETS_NO_VARIABLES =
        "a flow that is named by file or id gets no variables; pass the value in the step's `input`, or put the flow under `flows`";

    @Override
    public String label() {
      return "flow " + id.substring(0, 12);
    }
  }
}
