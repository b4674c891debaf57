package dev.stepgate.config;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.Spelling;
import dev.stepgate.json.file.Document;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The state of one reading of a config: its document, the environment, and the warnings so far. */
final class ConfigContext {
  private final Document document;
  private final Substitution substitution;
  private final List<Setting> sections = new ArrayList<>();
  private final List<String> warnings = new ArrayList<>();

  ConfigContext(Document document, Map<String, String> environment) {
    this.document = document;
    this.substitution = new Substitution(environment);
  }

  Setting at(JsonPath path) {
    return new Setting(this, path, path.find(document.value()));
  }

  Substitution substitution() {
    return substitution;
  }

  String locate(JsonPath path) {
    return document.locate(path);
  }

  /** A key in the same section that may be a misspelling of the missing one. */
  Optional<String> misspeltAs(JsonPath missing) {
    List<JsonPath.Part> parts = missing.parts();
    Json parent = new JsonPath(parts.subList(0, parts.size() - 1)).find(document.value());
    return parent != null
            && parent.isObject()
            && parts.get(parts.size() - 1) instanceof JsonPath.Field field
        ? Spelling.nearest(field.name(), parent.members().keySet())
        : Optional.empty();
  }

  void checkLater(Setting section) {
    sections.add(section);
  }

  void warn(String warning) {
    warnings.add(warning);
  }

  /** Call it once, when all has been read. */
  List<String> warnings() {
    sections.forEach(Setting::warnOfUnknownKeys);
    return List.copyOf(warnings);
  }
}
