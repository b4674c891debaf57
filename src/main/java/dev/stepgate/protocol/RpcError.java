package dev.stepgate.protocol;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.memory.MemoryException;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;

/** A JSON-RPC error object; also the error of a step, an item and a run. */
public record RpcError(long code, String message, @Nullable Json data) {

  /**
   * An error that Stepgate itself raises. {@code reason} goes into its data, for programs to test.
   */
  public static RpcError of(int code, String reason, String message) {
    return new RpcError(code, message, Json.object().put("reason", reason).build());
  }

  /** The error that a failed future stands for. */
  public static RpcError from(Throwable failure) {
    if (failure instanceof RpcException rpc) {
      return rpc.error();
    } else if (failure instanceof MemoryException.TooLarge tooLarge) {
      return of(ErrorCodes.LIMIT, "memory", tooLarge.getMessage());
    } else if (failure instanceof MemoryException busy) {
      return of(ErrorCodes.SHED, "memory", busy.getMessage());
    } else if (failure instanceof JsonException.TooDeep tooDeep) {
      return of(ErrorCodes.LIMIT, "maxDepth", tooDeep.getMessage());
    } else if (failure instanceof JsonException.TooMany tooMany) {
      return of(ErrorCodes.LIMIT, "tooManyValues", tooMany.getMessage());
    } else if (failure instanceof JsonException shape) {
      return of(ErrorCodes.INVALID_PARAMS, "invalidParams", shape.getMessage());
    }
    return of(ErrorCodes.WORKER_ERROR, "internal", describe(failure));
  }

  /** An exception in words for an operator: its message, or its kind if it has none. */
  public static String describe(Throwable failure) {
    String message = requireNonNullElse(failure.getMessage(), failure.getClass().getSimpleName());
    // These three have the path as their whole message.
    if (failure instanceof NoSuchFileException) {
      return message + ": there is no such file or folder";
    } else if (failure instanceof AccessDeniedException) {
      return message + ": permission denied";
    } else if (failure instanceof FileAlreadyExistsException) {
      return message + ": a file is in the way";
    } else if (failure instanceof SSLException && failure.getCause() != null) {
      return "TLS failed: " + describe(rootOf(failure));
    }
    // Netty's native transport prefixes the message with the system call. Remove that prefix.
    return failure instanceof IOException
        ? message.replaceFirst("^\\w+\\(\\.\\.\\) failed[^:]*: ", "")
        : message;
  }

  private static Throwable rootOf(Throwable failure) {
    Throwable cause = failure.getCause();
    return cause == null ? failure : rootOf(cause);
  }

  /** Reads {@code {code, message, data?}}, throwing {@link JsonException} on any other shape. */
  public static RpcError read(Json error) {
    Fields fields = Fields.of(error, "error");
    return new RpcError(
        fields.integer("code", Long.MIN_VALUE, Long.MAX_VALUE),
        requireNonNullElse(fields.optionalString("message"), ""),
        fields.raw("data"));
  }

  /** Without its message and data, which may be large. */
  public RpcError codeOnly() {
    return new RpcError(code, "", null);
  }

  /** About how many bytes it takes. */
  public long weight() {
    return message.length() + (data == null ? 0L : data.size());
  }

  public ErrorRange range() {
    return ErrorRange.of(code);
  }

  public Json toJson() {
    return Json.object().put("code", code).put("message", message).put("data", data).build();
  }
}
