package dev.stepgate.config;

import dev.stepgate.json.JsonException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Finds the config of a command that was given none. */
public final class ConfigSearch {
  private ConfigSearch() {}

  /** The config in the first of the folders that has one; two in one folder are an error. */
  public static Optional<Path> in(List<Path> folders) {
    return folders.stream().flatMap(folder -> named(folder, "").stream()).findFirst();
  }

  /** The folders, and after them the parent of each that is named {@code flows}. */
  public static List<Path> withProject(List<Path> folders) {
    return Stream.concat(
            folders.stream(),
            folders.stream()
                .map(folder -> folder.toAbsolutePath().normalize())
                .filter(folder -> folder.endsWith("flows"))
                .map(Path::getParent))
        .toList();
  }

  /** The config in a folder whose name has {@code infix}, such as ".test", before its extension. */
  public static Optional<Path> named(Path folder, String infix) {
    List<Path> found = allIn(folder, infix);
    if (found.size() > 1) {
      throw new JsonException(
          "both "
              + found.get(0)
              + " and "
              + found.get(1)
              + " exist; remove one, or choose with --config");
    }
    return found.stream().findFirst();
  }

  public static List<Path> allIn(Path folder, String infix) {
    return Stream.of("stepflow-config", "stepflow_config")
        .flatMap(
            stem ->
                Stream.of(".yml", ".yaml")
                    .map(extension -> folder.resolve(stem + infix + extension)))
        .filter(Files::isRegularFile)
        .toList();
  }
}
