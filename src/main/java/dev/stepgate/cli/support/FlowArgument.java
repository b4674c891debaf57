package dev.stepgate.cli.support;

import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** A command's flow file, given as its argument or with {@code --flow}. */
public final class FlowArgument {
  @Parameters(arity = "0..1", paramLabel = "FILE", description = "The flow.")
  @Nullable Path argument;

  @Option(names = "--flow", paramLabel = "FILE", description = "The same, as a flag.")
  @Nullable Path flag;

  public @Nullable Path optional() {
    if (argument != null && flag != null) {
      throw new UsageException("give the flow once: as an argument, or with --flow");
    }
    return argument != null ? argument : flag;
  }

  public Path required() {
    Path file = optional();
    if (file == null) {
      throw new UsageException("give the flow's file, as an argument or with --flow");
    }
    return file;
  }
}
