package dev.stepgate.cli.support;

import dev.stepgate.engine.RunRequest;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Labels;
import dev.stepgate.flow.check.PatchedFlows;
import dev.stepgate.flow.read.Overrides;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.file.Document;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that shape a run, besides its input. */
public final class RunOptions {
  @Option(names = "--variables", paramLabel = "FILE", description = "An object of variables.")
  @Nullable Path variablesFile;

  @Option(names = "--variables-json", paramLabel = "TEXT", description = "The same, as JSON.")
  @Nullable String variablesJson;

  @Option(names = "--variables-yaml", paramLabel = "TEXT", description = "The same, as YAML.")
  @Nullable String variablesYaml;

  @Option(
      names = "--env-variables",
      description = "Take declared variables that are missing from the environment.")
  boolean fromEnvironment;

  @Option(names = "--overrides", paramLabel = "FILE", description = "Merge patches for steps.")
  @Nullable Path overridesFile;

  @Option(
      names = "--overrides-json",
      paramLabel = "TEXT",
      description = "The same, as JSON; applied after the file's.")
  @Nullable String overridesJson;

  @Option(names = "--overrides-yaml", paramLabel = "TEXT", description = "The same, as YAML.")
  @Nullable String overridesYaml;

  @Option(
      names = {"--max-concurrency", "--max-concurrent"},
      paramLabel = "N",
      description = "Steps in flight; 10 by default.")
  @Nullable Integer maxConcurrency;

  @Option(
      names = "--label",
      paramLabel = "KEY=VALUE",
      description = "A label to find the run by. Repeatable.")
  Map<String, String> labels = new LinkedHashMap<>();

  public RunRequest request(Flow flow, List<Json> inputs, Terminal terminal) {
    if (maxConcurrency != null && maxConcurrency < 1) {
      throw new UsageException("--max-concurrency must be at least 1");
    }
    Json given =
        fromEnvironment
            ? flow.variables().fromEnvironment(variables(terminal), terminal.environment())
            : variables(terminal);
    List<String> missing = flow.isStrict() ? flow.variables().missingFrom(given) : List.of();
    if (!missing.isEmpty()) {
      throw new JsonException(
          "the flow needs the variable `"
              + missing.get(0)
              + "`; "
              + FailureReport.howToGive(missing.get(0)));
    }
    return new RunRequest(flow.id(), inputs, given, overrides(flow, terminal), maxConcurrency, null)
        .withLabels(labels());
  }

  private Labels labels() {
    JsonWriter given = Json.object();
    labels.forEach(given::put);
    return Labels.read(given.build());
  }

  private @Nullable Json variables(Terminal terminal) {
    List<Document> given =
        InputOptions.documents(
            "--variables", variablesFile, variablesJson, variablesYaml, terminal);
    if (given.size() > 1) {
      throw new UsageException(
          "give only one of --variables, --variables-json and --variables-yaml");
    } else if (!given.isEmpty() && !given.get(0).value().isObject()) {
      throw new JsonException(
          given.get(0).locate(JsonPath.ROOT)
              + ": the variables must be an object, not "
              + given.get(0).value().kind().phrase());
    }
    return given.isEmpty() ? null : given.get(0).value();
  }

  private @Nullable Json overrides(Flow flow, Terminal terminal) {
    Overrides all = Overrides.NONE;
    for (Document source :
        InputOptions.documents(
            "--overrides", overridesFile, overridesJson, overridesYaml, terminal)) {
      try {
        all = all.then(Overrides.read(source.value()));
        PatchedFlows.apply(flow, all);
      } catch (FlowException e) {
        throw new JsonException(source.locate(e.path()) + ": " + e.getMessage());
      }
    }
    return all.isEmpty() ? null : all.toJson();
  }
}
