package dev.stepgate.cli.inspect;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.dispatch.GlobRoutes;
import dev.stepgate.dispatch.Routes;
import dev.stepgate.dispatch.Routing;
import dev.stepgate.flowfile.FlowFile;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "visualize", description = "Draw a flow's steps and what each reads.")
public final class VisualizeCommand extends OneShotCommand {
  enum Format {
    SVG,
    PNG,
    DOT,
    MERMAID
  }

  @Parameters(paramLabel = "FLOW", description = "The flow.")
  Path flowFile = Path.of("");

  @Option(
      names = "--format",
      description =
          "svg (default) or png, which need Graphviz and go beside the flow; or dot or mermaid, which are printed.")
  Format format = Format.SVG;

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FILE",
      description = "Write it here.")
  @Nullable Path output;

  @Option(names = "--no-servers", description = "Do not show which plugin serves each step.")
  boolean noServers;

  @Option(names = "--no-details", description = "Do not show components and paths.")
  boolean noDetails;

  public VisualizeCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    FlowFile file = FlowFile.read(terminal.file(flowFile));
    Routes routes = noServers ? new GlobRoutes(List.of()) : config(file).routes();
    FlowGraph graph =
        new FlowGraph(
            file.flow(),
            component ->
                Optional.ofNullable(Routing.target(routes, component, null))
                    .map(target -> target.rule().plugin()),
            !noDetails);
    if (format == Format.DOT || format == Format.MERMAID) {
      terminal.write(output, format == Format.DOT ? graph.dot() : graph.mermaid());
      return true;
    }
    String type = format.name().toLowerCase(Locale.ROOT);
    Path target = terminal.file(output != null ? output : FlowFile.withExtension(flowFile, type));
    if (output == null && Files.exists(target)) {
      throw new IOException(target + " exists; name it with --output to replace it");
    }
    Files.write(target, render(graph, type));
    terminal.err().println("wrote " + target);
    return true;
  }

  private static byte[] render(FlowGraph graph, String type)
      throws IOException, InterruptedException {
    Process dot;
    try {
      dot =
          new ProcessBuilder("dot", "-T" + type)
              .redirectError(ProcessBuilder.Redirect.INHERIT)
              .start();
    } catch (IOException e) {
      throw new IOException(
          type + " needs Graphviz's `dot` on the PATH; --format dot and --format mermaid do not",
          e);
    }
    try (OutputStream source = dot.getOutputStream()) {
      source.write(String.join("\n", graph.dot()).getBytes(UTF_8));
    }
    byte[] picture = dot.getInputStream().readAllBytes();
    if (dot.waitFor() != 0) {
      throw new IOException("`dot` failed with status " + dot.exitValue());
    }
    return picture;
  }
}
