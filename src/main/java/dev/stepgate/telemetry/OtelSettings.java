package dev.stepgate.telemetry;

import java.net.ProxySelector;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;

/**
 * The standard {@code OTEL_*} variables. Reading them loads no class of OpenTelemetry's.
 *
 * @param proxies chooses the way to a collector
 * @param warn is told of each value that cannot be used
 */
public record OtelSettings(
    Map<String, String> environment, ProxySelector proxies, Consumer<String> warn) {
  public enum Signal {
    TRACES,
    METRICS,
    LOGS;

    public String exporterVariable() {
      return "OTEL_" + name() + "_EXPORTER";
    }

    public String endpointVariable() {
      return "OTEL_EXPORTER_OTLP_" + name() + "_ENDPOINT";
    }
  }

  /** Whether the variables ask for it. The endpoint for all signals turns on only traces. */
  public boolean exports(Signal signal) {
    return !exporters(signal).equals("none")
        && !Boolean.parseBoolean(variables().get("OTEL_SDK_DISABLED"));
  }

  /** The URL for a signal at a collector, which over HTTP has a path for each. */
  public String endpointAt(String collector, Signal signal) {
    String protocol =
        variables()
            .getOrDefault(
                "OTEL_EXPORTER_OTLP_" + signal + "_PROTOCOL",
                variables().getOrDefault("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"));
    return protocol.startsWith("http") && collector.matches("https?://[^/]+/?")
        ? collector.replaceFirst("/$", "") + "/v1/" + signal.name().toLowerCase(Locale.ROOT)
        : collector;
  }

  String exporters(Signal signal) {
    Map<String, String> set = variables();
    boolean hasEndpoint =
        set.containsKey(signal.endpointVariable())
            || (signal == Signal.TRACES && set.containsKey("OTEL_EXPORTER_OTLP_ENDPOINT"));
    return set.getOrDefault(signal.exporterVariable(), hasEndpoint ? "otlp" : "none");
  }

  /** As the specification says, an empty variable is not set, and a choice may be in any case. */
  Map<String, String> variables() {
    Map<String, String> set = new TreeMap<>();
    environment.forEach(
        (name, value) -> {
          if (name.startsWith("OTEL_") && !value.isBlank()) {
            boolean isChoice =
                name.matches(".*_(EXPORTER|SAMPLER|PROPAGATORS|PROTOCOL|COMPRESSION)");
            set.put(name, isChoice ? value.strip().toLowerCase(Locale.ROOT) : value.strip());
          }
        });
    return set;
  }
}
