package dev.stepgate.flow.glob;

import dev.stepgate.json.JsonException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;

/**
 * A pattern for relative paths, as Bash reads it with {@code globstar}. Java's own globs differ:
 * their {@code **} needs at least one folder, their {@code *} matches hidden names, and they have
 * neither nested braces nor named classes.
 */
public final class Glob {
  private static final int MAX_LENGTH = 500;

  private final String text;

  /** One list of path segments for each way of expanding the braces. */
  private final List<List<GlobSegment>> alternatives;

  private Glob(String text, List<List<GlobSegment>> alternatives) {
    this.text = text;
    this.alternatives = alternatives;
  }

  /** Throws a {@link JsonException} if it is malformed, or leads out of its folder. */
  public static Glob parse(String text) {
    if (text.isEmpty() || text.length() > MAX_LENGTH) {
      throw notInside();
    }
    List<List<GlobSegment>> alternatives = new ArrayList<>();
    for (String path : Braces.expand(text)) {
      List<String> names = List.of(path.split("/", -1));
      if (path.startsWith("/") || names.contains("..")) {
        throw notInside();
      } else if (!path.endsWith("/")) {
        alternatives.add(
            names.stream()
                .filter(name -> !name.isEmpty() && !name.equals("."))
                .map(GlobSegment::parse)
                .toList());
      }
    }
    return new Glob(text, alternatives);
  }

  private static JsonException notInside() {
    return new JsonException(
        "`glob` must be a path inside `workingDirectory`, such as inbox/*.csv");
  }

  public String text() {
    return text;
  }

  /** The folder that holds every match: what stands before the first segment with a wildcard. */
  public String folder() {
    return text.replaceFirst("(?s)[^/]*[*?\\[{\\\\].*|[^/]*$", "");
  }

  /** {@code names} are the segments of a file's path. */
  public boolean matches(List<String> names) {
    return alternatives.stream()
        .anyMatch(
            segments -> {
              // A final ** must match the file's own name at least.
              BitSet reached = reached(segments, names.subList(0, names.size() - 1));
              int last = segments.size() - 1;
              return last >= 0
                  && reached.get(last)
                  && segments.get(last).matches(names.get(names.size() - 1));
            });
  }

  /** Whether a file below the folder with these names could match. */
  public boolean mayMatchBelow(List<String> names) {
    return alternatives.stream()
        .anyMatch(segments -> !reached(segments, names).get(0, segments.size()).isEmpty());
  }

  /** The indexes of the segments that the next name may be matched against. */
  private static BitSet reached(List<GlobSegment> segments, List<String> folders) {
    BitSet reached = new BitSet();
    reach(reached, segments, 0);
    for (String name : folders) {
      BitSet next = new BitSet();
      reached.stream()
          .filter(i -> i < segments.size() && segments.get(i).matches(name))
          .forEach(i -> reach(next, segments, segments.get(i).isAnyDepth() ? i : i + 1));
      reached = next;
    }
    return reached;
  }

  private static void reach(BitSet reached, List<GlobSegment> segments, int index) {
    reached.set(index);
    if (index < segments.size() && segments.get(index).isAnyDepth()) {
      reach(reached, segments, index + 1);
    }
  }
}
