package dev.stepgate.server.rest;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.MergePatch;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.services.FlowJson;
import dev.stepgate.server.services.FlowsService;
import dev.stepgate.trigger.FlowFolder;
import dev.stepgate.trigger.FolderEditor;
import dev.stepgate.trigger.Triggers;
import io.vertx.core.Future;
import java.io.IOException;
import java.nio.file.InvalidPathException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** {@code /files}: the text of the folder's flows, for an editor. */
record FileRoutes(@Nullable Triggers triggers, FlowRepository flows) {
  private static final int MAX_PROBLEMS = 200;
  private static final Pattern STEP = Pattern.compile("^\\$\\.steps\\[(\\d+)]");

  private record Saving(String text, @Nullable String version) {}

  private record Draft(String text, boolean store) {}

  private record Checked(Json answer, List<Flow> toStore) {}

  Future<Void> get(RestExchange exchange) {
    FolderEditor editor = folder().editor();
    return onDisk(() -> editor.open(exchange.name()))
        .compose(
            file ->
                exchange.answer(
                    200,
                    Json.object().put("text", file.text()).put("version", file.version()).build()));
  }

  Future<Void> put(RestExchange exchange) {
    FolderEditor editor = folder().editor();
    return exchange.withRequest(
        body -> new Saving(body.string("text"), body.optionalString("version")),
        saving ->
            onDisk(
                    () ->
                        Optional.ofNullable(
                            editor.save(exchange.name(), saving.text(), saving.version())))
                .map(
                    version ->
                        version.orElseThrow(
                            () ->
                                RestExchange.refusal(
                                    409,
                                    saving.version() == null
                                        ? "that file exists already"
                                        : "the file has changed since it was read; nothing was written")))
                .compose(
                    version ->
                        exchange.answer(200, Json.object().put("version", version).build())));
  }

  Future<Void> check(RestExchange exchange) {
    FolderEditor editor = folder().editor();
    return exchange.withRequest(
        body -> new Draft(body.string("text"), body.flag("store")),
        draft ->
            Offload.always(() -> check(editor, exchange.name(), draft))
                .compose(
                    checked ->
                        flows
                            .storeAll(checked.toStore())
                            .compose(stored -> exchange.answer(200, checked.answer()))));
  }

  private static Checked check(FolderEditor editor, String name, Draft draft) {
    FlowFile file;
    try {
      file = editor.draft(name, draft.text());
    } catch (JsonException unreadable) {
      String path = unreadable.getMessage().replaceFirst("(?s).* \\((\\$.*)\\)$", "$1");
      return new Checked(
          Json.object()
              .put(
                  "problems",
                  Json.array(List.of(problem(name, "fatal", unreadable.getMessage(), path))))
              .build(),
          List.of());
    }
    List<Json> problems = new ArrayList<>();
    for (FlowFile each : file.withNamed()) {
      each.validate().all().stream()
          .filter(
              finding ->
                  !finding.isExperimental() && (each.equals(file) || FlowFile.isError(finding)))
          .sorted(Comparator.comparing(Diagnostic::level))
          .limit(MAX_PROBLEMS)
          .forEach(
              finding ->
                  problems.add(
                      problem(
                          name,
                          finding.level().name().toLowerCase(Locale.ROOT),
                          each.document().locate(finding.path()) + ": " + finding.message(),
                          finding.path().toString())));
    }
    boolean keep = draft.store() && file.firstFatal().isEmpty();
    Json answer =
        Json.object()
            .put("problems", Json.array(problems))
            .put("steps", stepsWithLines(file))
            .put("examples", FlowsService.examples(file.flow()))
            .put("flowId", keep ? file.flow().id() : null)
            .build();
    return new Checked(
        answer, keep ? file.withNamed().stream().map(FlowFile::flow).toList() : List.of());
  }

  private static Json stepsWithLines(FlowFile file) {
    List<Json> steps = FlowJson.steps(file.flow().steps()).elements();
    for (int index = 0; index < steps.size(); index++) {
      String place = file.document().locate(JsonPath.ROOT.field("steps").index(index));
      steps.set(
          index,
          MergePatch.replacing(
              steps.get(index),
              "line",
              Json.parse(place.replaceFirst("(?s).*:(\\d+):\\d+$", "$1"))));
    }
    return Json.array(steps);
  }

  /** A problem in another file is reported at line 1, with its real place in the message. */
  private static Json problem(String file, String level, String located, String path) {
    Matcher place =
        Pattern.compile("(?s)" + Pattern.quote(file) + ":(\\d+):(\\d+): (.*?)( \\(\\$\\S*\\))?")
            .matcher(located);
    Matcher step = STEP.matcher(path);
    boolean isHere = place.matches();
    return Json.object()
        .put("level", level)
        .put("line", isHere ? Integer.parseInt(place.group(1)) : 1)
        .put("column", isHere ? Integer.parseInt(place.group(2)) : 1)
        .put("message", isHere ? place.group(3) : located)
        .put("stepIndex", isHere && step.find() ? Json.parse(step.group(1)) : null)
        .build();
  }

  private FlowFolder folder() {
    if (triggers == null) {
      throw TriggerRoutes.noFolder();
    }
    return triggers.folder();
  }

  private static <T> Future<T> onDisk(Callable<T> work) {
    return Offload.always(work)
        .recover(
            failure ->
                Future.failedFuture(
                    failure instanceof IOException || failure instanceof InvalidPathException
                        ? RestExchange.refusal(
                            409,
                            "the flows folder does not allow it: " + RpcError.describe(failure))
                        : failure));
  }
}
