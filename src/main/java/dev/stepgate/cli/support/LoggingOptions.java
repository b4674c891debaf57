package dev.stepgate.cli.support;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.telemetry.Logs;
import dev.stepgate.telemetry.OtelSettings;
import dev.stepgate.telemetry.OtelSettings.Signal;
import dev.stepgate.telemetry.OtlpPush;
import dev.stepgate.transport.outbound.Proxies;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags for logs, traces and metrics that every command takes. */
public final class LoggingOptions {
  public enum Destination {
    STDERR,
    STDOUT,
    FILE,
    OTLP
  }

  @Option(
      names = "--log-level",
      paramLabel = "LEVEL",
      order = 100,
      description =
          "off, error, warn, info, debug or trace; a server's default is info, and otherwise warn. [$STEPFLOW_LOG_LEVEL]")
  Logs.@Nullable Level level;

  @Option(
      names = "--other-log-level",
      paramLabel = "LEVEL",
      order = 101,
      description = "The same for libraries; warn by default. [$STEPFLOW_OTHER_LOG_LEVEL]")
  Logs.@Nullable Level otherLevel;

  @Option(
      names = "--log-format",
      paramLabel = "FORMAT",
      order = 102,
      description = "text (default) or json. [$STEPFLOW_LOG_FORMAT]")
  Logs.Format format = Logs.Format.TEXT;

  @Option(
      names = "--log-destination",
      paramLabel = "WHERE",
      order = 103,
      description =
          "stderr (default), stdout (a server only), file or otlp. [$STEPFLOW_LOG_DESTINATION]")
  Destination destination = Destination.STDERR;

  @Option(
      names = "--log-file",
      paramLabel = "FILE",
      order = 104,
      description = "Append logs to this file. [$STEPFLOW_LOG_FILE]")
  @Nullable Path file;

  @Option(
      names = "--otlp-endpoint",
      paramLabel = "URL",
      order = 105,
      description = "An OTLP collector, by default over gRPC. [$STEPFLOW_OTLP_ENDPOINT]")
  @Nullable String endpoint;

  @Option(
      names = "--trace-enabled",
      arity = "0",
      order = 106,
      description = "Send spans there. [$STEPFLOW_TRACE_ENABLED]")
  boolean traces;

  @Option(
      names = "--metrics-enabled",
      arity = "0",
      order = 107,
      description = "Push metrics there. [$STEPFLOW_METRICS_ENABLED]")
  boolean metrics;

  @Option(
      names = "--omit-stack-trace",
      arity = "0..1",
      hidden = true,
      description = "Stepflow's; errors here have none anyway.")
  boolean omitStackTrace;

  public Telemetry open(Terminal terminal, boolean server) throws IOException {
    boolean pushes = metrics || destination == Destination.OTLP;
    if (endpoint == null && (traces || pushes)) {
      throw new UsageException(
          "--trace-enabled, --metrics-enabled and --log-destination otlp need --otlp-endpoint");
    } else if ((traces || pushes) && endpoint != null && !endpoint.matches("https?://.+")) {
      throw new UsageException("--otlp-endpoint must be like http://localhost:4317");
    } else if (destination == Destination.FILE && file == null) {
      throw new UsageException("--log-destination file needs --log-file");
    }
    List<String> warnings = new ArrayList<>();
    OtelSettings settings = otelSettings(terminal, warnings);
    OtlpPush push =
        settings.exports(Signal.LOGS) || settings.exports(Signal.METRICS)
            ? new OtlpPush(settings)
            : null;
    Logs.Sink pushed = push == null ? null : push.logs();
    Logs.Level own = requireNonNullElse(level, server ? Logs.Level.INFO : Logs.Level.WARN);
    Logs.Sink sink =
        pushed == null
            ? Logs.Sink.of(stream(terminal, server))
            : destination == Destination.OTLP
                ? pushed
                : Logs.Sink.of(stream(terminal, server)).and(pushed);
    Logs logs =
        Logs.writeTo(
            sink,
            format,
            own,
            requireNonNullElse(
                otherLevel, own.compareTo(Logs.Level.WARN) < 0 ? own : Logs.Level.WARN));
    logs.showFailedRuns(server);
    if ("verbose".equalsIgnoreCase(terminal.environment().get("STEPFLOW_COMPONENT_STDERR"))) {
      logs.showWorkerOutput();
    }
    // Keep export errors on stderr if the log itself goes to the collector, where they would be
    // lost.
    if (destination != Destination.OTLP || pushed == null) {
      JavaLogging.redirect();
    }
    Map<String, String> environment = new HashMap<>(terminal.environment());
    if (traces && endpoint != null) {
      environment.put(
          Signal.TRACES.endpointVariable(), settings.endpointAt(endpoint, Signal.TRACES));
    }
    return new Telemetry(logs, push, pushed != null, warnings, environment);
  }

  /** The variables for logs and metrics, with what the flags say laid over them. */
  private OtelSettings otelSettings(Terminal terminal, List<String> warnings) {
    Map<String, String> environment = new HashMap<>(terminal.environment());
    OtelSettings settings =
        new OtelSettings(environment, new Proxies(environment).asSelector(), warnings::add);
    Map.of(Signal.METRICS, metrics, Signal.LOGS, destination == Destination.OTLP)
        .forEach(
            (signal, isAskedFor) -> {
              if (isAskedFor && endpoint != null) {
                environment.put(signal.exporterVariable(), "otlp");
                environment.put(signal.endpointVariable(), settings.endpointAt(endpoint, signal));
              }
            });
    return settings;
  }

  private OutputStream stream(Terminal terminal, boolean server) throws IOException {
    if (file != null) {
      return Files.newOutputStream(
          terminal.file(file), StandardOpenOption.CREATE, StandardOpenOption.APPEND);
    }
    return destination == Destination.STDOUT && server ? terminal.out() : terminal.err();
  }
}
