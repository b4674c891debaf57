package dev.stepgate.cli.support;

import dev.stepgate.app.Stepgate;
import dev.stepgate.app.warmup.WarmUp;
import dev.stepgate.config.Config;
import dev.stepgate.telemetry.Logs;
import dev.stepgate.telemetry.OtlpPush;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * A command's logs, traces and metrics, as its flags set them up. {@code warnings} collects those
 * of {@code push}, which may come before there is a log.
 */
public record Telemetry(
    Logs logs,
    @Nullable OtlpPush push,
    boolean pushesLogs,
    List<String> warnings,
    Map<String, String> environment)
    implements AutoCloseable {
  /** Starts a Stepgate that reports to them. */
  public Stepgate start(Config config) throws InterruptedException {
    return start(config, false);
  }

  /** The same for a server, which may warm up in the background. */
  public Stepgate start(Config config, boolean warmsUp) throws InterruptedException {
    config.warnings().forEach(LoggerFactory.getLogger(Telemetry.class)::warn);
    Stepgate stepgate =
        Blocking.await(
            Stepgate.start(config, Stepgate.Environment.of(environment).warmingUp(warmsUp)));
    logs.redactWith(stepgate::redact);
    if (push != null) {
      push.meters(stepgate.meters());
    }
    warnings.forEach(LoggerFactory.getLogger(Telemetry.class)::warn);
    warnings.clear();
    if (warmsUp) {
      WarmUp.start(config, stepgate.warmUpTime());
    }
    return stepgate;
  }

  @Override
  public void close() {
    // The order matters. If logs go to the collector, flush them before its exporter closes.
    // Otherwise flush last, because closing the exporters may log.
    if (pushesLogs) {
      Logs.flush();
    }
    if (push != null) {
      push.close();
    }
    Logs.flush();
  }
}
