package dev.stepgate.server.audit;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.quota.AuditLines;
import dev.stepgate.server.auth.OpenRequest;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.http.GrpcRefusals;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.spi.LoggingEventBuilder;

/**
 * Counts each request that has ended, and writes the access log and the audit log. Any event loop
 * may use it.
 */
public final class RequestLog {
  private static final Logger ACCESS = LoggerFactory.getLogger("dev.stepgate.access");

  /** As nginx has it: the client left before the answer began. */
  private static final int CLIENT_LEFT = 499;

  private static final Set<String> METHODS =
      Set.of("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS");

  private record Series(String method, String route, int status) {}

  private final Timers timers;
  private final MeterRegistry registry;
  private final Map<Series, Counter> counters = new ConcurrentHashMap<>();
  private final Counter answeredCalls;
  private final AuditLines changes;
  private final AuditLines refusals;

  /**
   * A team over its quota is refused without end. Its lines would hide other refusals, and each
   * holds up other teams' calls for about half a millisecond.
   */
  private final AuditLines overQuota;

  private volatile boolean logsAccess;

  public RequestLog(Timers timers, MeterRegistry registry) {
    this.timers = timers;
    this.registry = registry;
    this.changes = new AuditLines(6000, timers);
    this.refusals = new AuditLines(120, timers);
    this.overQuota = new AuditLines(12, timers);
    this.answeredCalls = counter(new Series("POST", "/", 200));
  }

  public void logAccess(boolean wanted) {
    logsAccess = wanted;
  }

  /** The start of a request. Only the access log needs the clock, so without it this is 0. */
  public long now() {
    return logsAccess ? timers.nanos() : 0;
  }

  /** It may be repeated. */
  public void ended(OpenRequest request) {
    if (!request.end()) {
      return;
    }
    HttpServerRequest http = request.http();
    int status = statusOf(http);
    if (status == 200 && request.route().equals("/")) {
      answeredCalls.increment();
    } else {
      counters
          .computeIfAbsent(new Series(methodOf(http), request.route(), status), this::counter)
          .increment();
      audit(request, status);
    }
    if (logsAccess) {
      LoggingEventBuilder line =
          about(http, request.caller(), status, ACCESS.atInfo())
              .addKeyValue("bytes", http.response().bytesWritten());
      // A request that began before a reload turned the log on has no start.
      (request.startedAt() == 0
              ? line
              : line.addKeyValue("millis", (timers.nanos() - request.startedAt()) / 1_000_000))
          .log("{} {}", methodOf(http), pathOf(request));
    }
  }

  public static boolean isRefusal(int status) {
    return status == 401 || status == 403 || status == 429;
  }

  /** For a notification or a message of a batch, whose refusal the HTTP status does not show. */
  public void refusedMessage(HttpServerRequest http, Caller caller, int status) {
    refusalLines(status)
        .write("refused: a message in POST /", line -> about(http, caller, status, line));
  }

  private AuditLines refusalLines(int status) {
    return status == 429 ? overQuota : refusals;
  }

  private void audit(OpenRequest request, int status) {
    if (isRefusal(status)) {
      write(refusalLines(status), "refused", request, status);
    } else if (request.permission().isForAdmins() && (status < 400 || status == CLIENT_LEFT)) {
      write(changes, "admin", request, status);
    }
  }

  private static void write(AuditLines lines, String what, OpenRequest request, int status) {
    lines.write(
        what + ": " + methodOf(request.http()) + " " + pathOf(request),
        line -> about(request.http(), request.caller(), status, line));
  }

  private static LoggingEventBuilder about(
      HttpServerRequest http, Caller caller, int status, LoggingEventBuilder line) {
    return AuditLines.withCaller(line.addKeyValue("status", status), caller)
        .addKeyValue("address", http.remoteAddress().hostAddress());
  }

  /** Never the query, which may hold a payload, nor a path that may hold the blob token. */
  private static String pathOf(OpenRequest request) {
    if (request.route().equals(OpenRequest.NO_ROUTE)
        || request.route().endsWith("*")
        || request.permission() == Permission.BLOB_TOKEN) {
      return request.route();
    }
    String subject = request.subject();
    return AuditLines.shortened(request.http().path() + (subject == null ? "" : " " + subject));
  }

  private static String methodOf(HttpServerRequest http) {
    return METHODS.contains(http.method().name()) ? http.method().name() : "other";
  }

  private static int statusOf(HttpServerRequest http) {
    HttpServerResponse response = http.response();
    if (!response.headWritten()) {
      return CLIENT_LEFT;
    }
    return GrpcRefusals.isGrpc(http)
        ? GrpcRefusals.httpStatusOf(response)
        : response.getStatusCode();
  }

  private Counter counter(Series series) {
    return Counter.builder("stepgate.http.requests")
        .description("HTTP requests that have ended")
        .tags(
            "method",
            series.method(),
            "route",
            series.route(),
            "status",
            Integer.toString(series.status()))
        .register(registry);
  }
}
