package dev.stepgate.process;

import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/**
 * A program to launch, with all substitutions made.
 *
 * @param program a name on Stepgate's {@code PATH}, or a path from {@code directory}
 * @param inheritsEnvironment whether {@code environment} adds to Stepgate's own or is all there is
 */
public record Command(
    String program,
    List<String> arguments,
    Map<String, String> environment,
    boolean inheritsEnvironment,
    Path directory) {
  /** Omits the arguments and the environment, which may contain secrets. */
  @Override
  public String toString() {
    return program;
  }
}
