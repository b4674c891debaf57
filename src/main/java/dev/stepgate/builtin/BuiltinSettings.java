package dev.stepgate.builtin;

import java.nio.file.Path;
import java.util.List;
import java.util.Set;

/**
 * A plugin of type {@code builtin}.
 *
 * @param workingDirectory where {@code load_file} reads, and what relative paths start from
 * @param allowedDirectories where else it may read
 * @param allowedHosts what {@code http} may reach
 * @param withheld the server's config, keys and database, which {@code load_file} refuses even in
 *     an allowed directory
 * @param errorNames whether {@code eval} and {@code map} write an error's name as its code
 */
public record BuiltinSettings(
    Path workingDirectory,
    List<Path> allowedDirectories,
    AllowedHosts allowedHosts,
    Set<Path> withheld,
    boolean errorNames) {
  public BuiltinSettings(
      Path workingDirectory, List<Path> allowedDirectories, AllowedHosts allowedHosts) {
    this(workingDirectory, allowedDirectories, allowedHosts, Set.of(), false);
  }

  public BuiltinSettings withholding(Set<Path> files) {
    return new BuiltinSettings(
        workingDirectory, allowedDirectories, allowedHosts, files, errorNames);
  }

  public BuiltinSettings withErrorNames() {
    return new BuiltinSettings(workingDirectory, allowedDirectories, allowedHosts, withheld, true);
  }
}
