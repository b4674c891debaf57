package dev.stepgate.flowfile;

import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Diagnostics;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.json.file.Document;
import java.nio.file.Path;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * A flow with the file that it came from, so that findings can be reported with line numbers.
 *
 * @param named the files that its steps name
 */
public record FlowFile(Path path, Document document, Flow flow, List<FlowFile> named) {
  /** Reads a file for a local command, where a flow may name files in any folder. It blocks. */
  public static FlowFile read(Path path) {
    return new FlowLoader(null).read(path);
  }

  public static Path withExtension(Path file, String extension) {
    return file.resolveSibling(
        String.valueOf(file.getFileName()).replaceFirst("\\.[^.]*$", "") + "." + extension);
  }

  public Path folder() {
    return requireNonNull(path.toAbsolutePath().getParent());
  }

  /**
   * This file and all files that it names, directly or not. Each comes once, after those it names.
   */
  public Collection<FlowFile> withNamed() {
    Map<String, FlowFile> all = new LinkedHashMap<>();
    collect(all);
    return all.values();
  }

  private void collect(Map<String, FlowFile> all) {
    if (!all.containsKey(flow.id())) {
      named.forEach(file -> file.collect(all));
      all.put(flow.id(), this);
    }
  }

  /** The findings in this file, also about how it calls the files that it names. */
  public Diagnostics validate() {
    Map<String, Flow> stored = new HashMap<>();
    named.forEach(file -> stored.put(file.flow.id(), file.flow));
    return Validator.check(flow, stored);
  }

  public String describe(Diagnostic finding) {
    String level = finding.level() == Diagnostic.Level.WARNING ? "WARN" : finding.level().name();
    return level
        + " "
        + document.locate(finding.path())
        + ": "
        + finding.message()
        + " ("
        + finding.path()
        + ")";
  }

  /**
   * Reports the errors, and the warnings that are probably mistakes. Returns false on any error.
   */
  public boolean isRunnable(Consumer<String> report) {
    boolean isFit = true;
    for (FlowFile file : withNamed()) {
      for (Diagnostic finding : file.validate().all()) {
        if (isError(finding)
            || finding.kind() == Diagnostic.Kind.UNKNOWN_KEY
            || finding.kind() == Diagnostic.Kind.VARIABLE_NOT_PASSED) {
          report.accept(file.describe(finding));
        }
        isFit &= !isError(finding);
      }
    }
    return isFit;
  }

  /** The first finding that keeps it from running, with its place. */
  public Optional<String> firstFatal() {
    return withNamed().stream()
        .flatMap(file -> Validator.check(file.flow).firstFatal().map(file::describe).stream())
        .findFirst();
  }

  public static boolean isError(Diagnostic finding) {
    return finding.level() != Diagnostic.Level.WARNING;
  }
}
