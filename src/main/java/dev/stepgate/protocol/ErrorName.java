package dev.stepgate.protocol;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.MergePatch;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The errors of Stepflow 0.12 and 0.13, which have a name and a number where others have a code.
 */
public enum ErrorName {
  TIMEOUT(1, ErrorCodes.TRANSPORT),
  INVALID_INPUT(2, ErrorCodes.INVALID_INPUT),
  COMPONENT_FAILED(3, ErrorCodes.COMPONENT_FAILED),
  CANCELLED(4, ErrorCodes.CANCELLED),
  UNREACHABLE(5, ErrorCodes.TRANSPORT),
  COMPONENT_NOT_FOUND(6, ErrorCodes.COMPONENT_NOT_FOUND),
  RESOURCE_UNAVAILABLE(7, ErrorCodes.RESOURCE_UNAVAILABLE),
  EXPRESSION_FAILURE(8, ErrorCodes.UNDEFINED_VALUE),
  ORCHESTRATOR_ERROR(9, ErrorCodes.NO_ROUTE),
  WORKER_ERROR(10, ErrorCodes.WORKER_ERROR);

  /** The values of {@code data.reason} that make a transport error a {@link #TIMEOUT}. */
  private static final Set<String> TIMEOUT_REASONS =
      Set.of("timeout", "queueTimeout", "workerLost");

  private final int number;
  private final int code;

  ErrorName(int number, int code) {
    this.number = number;
    this.code = code;
  }

  public int number() {
    return number;
  }

  /** An unknown number counts as {@link #WORKER_ERROR}. */
  public static ErrorName numbered(long number) {
    return Arrays.stream(values())
        .filter(name -> name.number == number)
        .findAny()
        .orElse(WORKER_ERROR);
  }

  public static Optional<ErrorName> named(String text) {
    return Arrays.stream(values()).filter(name -> name.name().equals(text)).findAny();
  }

  public static ErrorName of(RpcError error) {
    return switch (error.range()) {
      case TRANSPORT -> isTimeout(error.data()) ? TIMEOUT : UNREACHABLE;
      case PROTOCOL -> error.code() == ErrorCodes.INVALID_PARAMS ? INVALID_INPUT : WORKER_ERROR;
      case WORKER ->
          error.code() == ErrorCodes.INVALID_INPUT
              ? INVALID_INPUT
              : error.code() == ErrorCodes.COMPONENT_NOT_FOUND ? COMPONENT_NOT_FOUND : WORKER_ERROR;
      case COMPONENT ->
          switch ((int) error.code()) {
            case ErrorCodes.STEP_TIMEOUT -> TIMEOUT;
            case ErrorCodes.BAD_ITERATION -> INVALID_INPUT;
            case ErrorCodes.RESOURCE_UNAVAILABLE -> RESOURCE_UNAVAILABLE;
            default -> COMPONENT_FAILED;
          };
      case ORCHESTRATOR ->
          switch ((int) error.code()) {
            case ErrorCodes.CANCELLED -> CANCELLED;
            case ErrorCodes.UNDEFINED_VALUE, ErrorCodes.UNKNOWN_STEP, ErrorCodes.EXPRESSION ->
                EXPRESSION_FAILURE;
            default -> ORCHESTRATOR_ERROR;
          };
    };
  }

  private static boolean isTimeout(@Nullable Json data) {
    Json reason = data == null ? null : data.get("reason");
    return reason != null && reason.isString() && TIMEOUT_REASONS.contains(reason.asString());
  }

  /** An error that {@link #of} gives this name. */
  public RpcError error(String message, @Nullable Json data) {
    if (this != TIMEOUT) {
      return new RpcError(code, message, data);
    }
    Json members = data != null && data.isObject() ? data : Json.EMPTY_OBJECT;
    return new RpcError(code, message, MergePatch.replacing(members, "reason", Json.of("timeout")));
  }

  /** As {@link RpcError#read}, where the code may also be a name. */
  public static RpcError read(Json error) {
    Fields fields = Fields.of(error, "error");
    if (!fields.required("code").isString()) {
      return RpcError.read(error);
    }
    return named(fields.string("code"))
        .orElseThrow(
            () -> new JsonException("`code` must be a number or one of " + List.of(values())))
        .error(requireNonNullElse(fields.optionalString("message"), ""), fields.raw("data"));
  }

  /** As {@link FlowResult#toJson}, with an error's name as its code. */
  public static Json write(FlowResult result) {
    if (!(result instanceof FlowResult.Failed failed)) {
      return result.toJson();
    }
    Json name = Json.of(of(failed.error()).name());
    return Json.object()
        .put("outcome", "failed")
        .put("error", MergePatch.replacing(failed.error().toJson(), "code", name))
        .build();
  }
}
