package dev.stepgate.telemetry;

import dev.stepgate.telemetry.OtelSettings.Signal;
import io.opentelemetry.api.common.AttributeKey;
import io.opentelemetry.sdk.OpenTelemetrySdk;
import io.opentelemetry.sdk.autoconfigure.AutoConfiguredOpenTelemetrySdk;
import io.opentelemetry.sdk.autoconfigure.spi.ConfigurationException;
import io.opentelemetry.sdk.resources.Resource;
import java.net.ProxySelector;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * OpenTelemetry's SDK, set up for one signal. The specification wants a warning for a value that
 * cannot be used, where the SDK throws. So if it refuses the variables, they are added one at a
 * time, and those that it refuses are left out.
 *
 * @param exports false if no exporter was asked for, or none could be made
 */
record OtelSdk(OpenTelemetrySdk sdk, boolean exports) {
  private static final AttributeKey<String> SERVICE = AttributeKey.stringKey("service.name");
  private static final String TRACES_ONLY = "OTEL_(PROPAGATORS|(TRACES|BSP|SPAN)_.*)";

  static OtelSdk open(OtelSettings settings, Signal signal) {
    // The exporter comes first, because the SDK reads some variables only if there is one.
    Map<String, String> wanted = new LinkedHashMap<>();
    wanted.put(signal.exporterVariable(), settings.exporters(signal));
    settings
        .variables()
        .forEach(
            (name, value) -> {
              if (!name.endsWith("_EXPORTER")
                  && (signal == Signal.TRACES || !name.matches(TRACES_ONLY))) {
                wanted.put(name, value);
              }
            });
    try {
      return build(settings, signal, wanted);
    } catch (ConfigurationException refused) {
      return build(settings, signal, usable(settings, signal, wanted));
    }
  }

  private static Map<String, String> usable(
      OtelSettings settings, Signal signal, Map<String, String> wanted) {
    // These stand or fall with the exporter. Without its endpoint or its certificate, it would send
    // the data somewhere else.
    Map<String, String> usable = new HashMap<>(wanted);
    usable.keySet().removeIf(name -> !name.startsWith("OTEL_EXPORTER_"));
    wanted.forEach(
        (name, value) -> {
          boolean isList =
              name.equals("OTEL_PROPAGATORS") || name.equals(signal.exporterVariable());
          if (!name.startsWith("OTEL_EXPORTER_")) {
            for (String part : isList ? List.of(value.split(",")) : List.of(value)) {
              addIfUsable(settings, signal, usable, name, part.strip());
            }
          }
        });
    return usable;
  }

  private static void addIfUsable(
      OtelSettings settings, Signal signal, Map<String, String> usable, String name, String part) {
    Map<String, String> trial = new HashMap<>(usable);
    trial.merge(name, part, (earlier, next) -> earlier + "," + next);
    try {
      build(settings, signal, trial).sdk().close();
      usable.putAll(trial);
    } catch (ConfigurationException e) {
      String why =
          e.getMessage() + (e.getCause() == null ? "" : " (" + e.getCause().getMessage() + ")");
      settings
          .warn()
          .accept(
              name
                  + "="
                  + part
                  + " is ignored: "
                  // The SDK would quote them, and they usually hold a key.
                  + (why.toLowerCase(Locale.ROOT).contains("header")
                      ? "the OTLP headers must be like name=value,name=value"
                      : why));
    }
  }

  private static OtelSdk build(
      OtelSettings settings, Signal signal, Map<String, String> variables) {
    // The SDK also reads the process's environment by itself. A null hides a variable from it.
    Map<String, @Nullable String> properties = new HashMap<>();
    settings.environment().keySet().stream()
        .filter(name -> name.startsWith("OTEL_"))
        .forEach(name -> properties.put(property(name), null));
    for (Signal each : Signal.values()) {
      properties.put(property(each.exporterVariable()), "none");
    }
    variables.forEach((name, value) -> properties.put(property(name), value));
    return new OtelSdk(
        buildWith(properties, settings.proxies()),
        settings.exports(signal)
            && !"none".equals(properties.get(property(signal.exporterVariable()))));
  }

  /**
   * The gRPC exporters have no setting for a proxy, but keep the default that they were built
   * under.
   */
  private static synchronized OpenTelemetrySdk buildWith(
      Map<String, @Nullable String> properties, ProxySelector proxies) {
    ProxySelector usual = ProxySelector.getDefault();
    ProxySelector.setDefault(proxies);
    try {
      return AutoConfiguredOpenTelemetrySdk.builder()
          .addPropertiesCustomizer(ambient -> properties)
          .addResourceCustomizer((resource, config) -> named(resource))
          .disableShutdownHook()
          .build()
          .getOpenTelemetrySdk();
    } finally {
      ProxySelector.setDefault(usual);
    }
  }

  private static Resource named(Resource resource) {
    return String.valueOf(resource.getAttribute(SERVICE)).startsWith("unknown_service")
        ? resource.toBuilder().put(SERVICE, "stepgate").build()
        : resource;
  }

  private static String property(String variable) {
    return variable.toLowerCase(Locale.ROOT).replace('_', '.');
  }
}
