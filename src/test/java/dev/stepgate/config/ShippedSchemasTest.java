package dev.stepgate.config;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import com.networknt.schema.SchemaRegistry;
import com.networknt.schema.SpecificationVersion;
import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Holds the JSON Schemas that editors use to the readers, and to every file that the project ships.
 */
class ShippedSchemasTest {
  /** A key as the readers ask for it, with any older spellings that follow it. */
  private static final Pattern ASKED =
      Pattern.compile(
          "\\.(?:get|optional|optionalString|required|string|strings|section|list|raw|filledObject|ignore|copy|count|duration|positiveDuration|each|formula)"
              + "\\((?:[\\w.()]+,\\s*)?((?:\"[$\\w]+\"(?:,\\s*)?)+)");

  private static JsonNode schema(String name) {
    return Document.read(Path.of("src/main/resources/schemas", name + ".json")).value().tree();
  }

  private static List<Path> files(String folder, String pattern) throws IOException {
    try (Stream<Path> all = Files.walk(Path.of(folder))) {
      return all.filter(file -> file.toString().matches(pattern)).toList();
    }
  }

  private static Set<String> words(String text, Pattern where) {
    return where
        .matcher(text)
        .results()
        .flatMap(found -> Pattern.compile("[$\\w]+").matcher(found.group(1)).results())
        .map(word -> word.group())
        .collect(Collectors.toSet());
  }

  @ParameterizedTest
  @CsvSource({
    "flow,.*/(\\w+Reader|Hook|Trigger|NamedFlows|FlowSchemas|ExpressionForm).java",
    "config,.*java"
  })
  void aSchemaHasExactlyTheKeysThatItsReaderKnows(String name, String readers) throws IOException {
    StringBuilder source = new StringBuilder();
    for (Path file : files("src/main/java/dev/stepgate/" + name, readers)) {
      source.append(Files.readString(file));
    }
    Set<String> described = new TreeSet<>();
    collectKeys(schema(name), described);

    assertThat(described).containsAll(words(source.toString(), ASKED)).hasSizeGreaterThan(60);
    assertThat(words(source.toString(), Pattern.compile("\"([$\\w]+)\""))).containsAll(described);
  }

  private static void collectKeys(JsonNode schema, Set<String> keys) {
    schema.path("properties").fieldNames().forEachRemaining(keys::add);
    Stream.concat(
            Stream.of("properties", "$defs", "anyOf")
                .flatMap(holder -> schema.path(holder).valueStream()),
            Stream.of("items", "additionalProperties").map(schema::path).filter(JsonNode::isObject))
        .forEach(inner -> collectKeys(inner, keys));
  }

  private static boolean fits(String name, JsonNode value) {
    return SchemaRegistry.withDefaultDialect(SpecificationVersion.DRAFT_2020_12)
        .getSchema(schema(name))
        .validate(value)
        .isEmpty();
  }

  @Test
  void everyShippedFlowAndConfigFitsItsSchema() throws IOException {
    Map<String, Integer> checked = new TreeMap<>();
    for (String folder : List.of("examples", "deploy", "src/test/resources/counterparts")) {
      for (Path file : files(folder, ".*(config|examples.*|counterparts.*)\\.ya?ml")) {
        JsonNode value = Document.read(file).value().tree();
        String kind = value.has("plugins") ? "config" : "flow";
        assertThat(fits(kind, value)).as("%s", file).isTrue();
        checked.merge(kind, 1, Integer::sum);
      }
    }
    assertThat(checked.values()).hasSize(2).allMatch(count -> count >= 8);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "stpes: []",
        "steps: [{ id: s }]",
        "steps: [{ id: s, component: /c, flow: f }]",
        "steps: [{ id: s, component: /c, timeout: soon }]",
        "steps: [{ id: s, component: /c, over: [] }]",
        "steps: [{ id: s, component: /c, forEach: { over: [], maxConcurrency: 10001 } }]",
        "flows: { f: { steps: [{ id: s, component: /c, onError: { action: retry, then: { action: stop } } }] } }",
        "hooks: [{ on: [runEnded], component: /c }]",
        "triggers: [{ type: webhook, concurrency: always }]"
      })
  void whatTheFlowReaderObjectsToDoesNotFit(String yaml) {
    Json written = Document.parse("flow", yaml.getBytes(UTF_8), Document.Format.YAML).value();

    assertThat(fits("flow", written.tree())).isFalse();
    assertThatThrownBy(
            () ->
                assertThat(Validator.check(FlowReader.read(written)).all())
                    .noneMatch(finding -> finding.kind() == Diagnostic.Kind.UNKNOWN_KEY))
        .isInstanceOfAny(FlowException.class, AssertionError.class);
  }

  @Test
  void bothAreServed() {
    try (TestGateway gateway = TestGateway.start("plugins: {}")) {
      Stream.of("flow", "config")
          .forEach(
              name ->
                  assertThat(TestGateway.json(gateway.get("/api/v1/schemas/" + name + ".json")))
                      .isEqualTo(schema(name)));
    }
  }
}
