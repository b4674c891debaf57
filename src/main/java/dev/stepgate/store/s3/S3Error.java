package dev.stepgate.store.s3;

import io.vertx.core.Future;
import java.io.IOException;
import java.util.Optional;

/** An error that the service has answered with. */
final class S3Error extends IOException {
  private static final int MAX_MESSAGE = 300;

  private final int status;
  private final String code;

  private S3Error(int status, String code, String message) {
    super(printable(("S3 answered " + status + " " + code).strip() + message));
    this.status = status;
    this.code = code;
  }

  static S3Error of(int status, byte[] body) {
    try {
      return of(status, Xml.parse(body));
    } catch (IOException fromAProxyOrToHead) {
      return new S3Error(status, "", "");
    }
  }

  static S3Error of(int status, Xml error) {
    String message = error.text("Message");
    return new S3Error(status, error.text("Code"), message.isEmpty() ? "" : ": " + message);
  }

  private static String printable(String text) {
    return text.substring(0, Math.min(text.length(), MAX_MESSAGE)).replaceAll("\\p{Cntrl}", " ");
  }

  /** Whether another attempt may go better. An error with status 200 came late in a long copy. */
  boolean isPassing() {
    return (status >= 500 && status != 501)
        || status == 429
        || status == 200
        || code.equals("RequestTimeout");
  }

  /** Whether the object of a request with {@code If-Match} has been replaced or removed. */
  static boolean isChanged(Throwable failure) {
    return hasStatus(failure, 412) || hasStatus(failure, 409) || isAbsent(failure);
  }

  static boolean hasStatus(Throwable failure, int status) {
    return failure instanceof S3Error error && error.status == status;
  }

  private static boolean isAbsent(Throwable failure) {
    return failure instanceof S3Error error
        && error.status == 404
        && !error.code.equals("NoSuchBucket");
  }

  /** The answer, or none if the object or upload that was asked for does not exist. */
  static <T> Future<Optional<T>> orAbsent(Future<T> answer) {
    return answer
        .map(Optional::of)
        .recover(
            failure ->
                isAbsent(failure)
                    ? Future.succeededFuture(Optional.empty())
                    : Future.failedFuture(failure));
  }
}
