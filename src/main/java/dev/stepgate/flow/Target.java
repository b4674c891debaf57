package dev.stepgate.flow;

/** What a step calls. */
public sealed interface Target {
  /** The target's name in messages and in the console. */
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

  /** A stored flow, by its id. A step that names a file has this target once the file is loaded. */
  record StoredFlow(String id) implements Target {
    public static final String GETS_NO_VARIABLES =
        "a flow that is named by file or id gets no variables; pass the value in the step's `input`, or put the flow under `flows`";

    @Override
    public String label() {
      return "flow " + id.substring(0, 12);
    }
  }
}
