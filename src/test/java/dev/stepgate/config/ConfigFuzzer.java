package dev.stepgate.config;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.dispatch.Routes;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.file.Document;
import java.nio.file.Path;
import java.util.Map;

/** A config is read, or refused with its place. */
public final class ConfigFuzzer {
  private ConfigFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    Path folder = Path.of("target/no-such-folder").toAbsolutePath();
    try {
      Config config =
          new ConfigReader(Map.of("SET", "value"), folder, Flags.NONE)
              .read(Document.parse("c.yml", data, Document.Format.YAML, 64, 1 << 20), folder);
      Routes.Target target = config.routes().resolve("/a/b", Json.EMPTY_OBJECT);
      assertThat(target == null || config.plugins().containsKey(target.rule().plugin())).isTrue();
    } catch (JsonException refused) {
      assertThat(refused.getMessage()).startsWith("c.yml");
    }
  }
}
