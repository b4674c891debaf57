package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.component.Caller;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.Spliced;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.quota.Team;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.services.ServiceCall;
import dev.stepgate.server.services.ServiceErrors;
import io.vertx.core.Future;
import io.vertx.core.MultiMap;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import io.vertx.ext.web.RoutingContext;
import io.vertx.ext.web.handler.HttpException;
import java.util.Locale;
import java.util.UUID;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One request on its way to an answer. Its readers throw a {@link Refusal} on bad input. */
final class RestExchange {
  static final String JSON = "application/json";
  static final String BYTES = "application/octet-stream";

  private final HttpServerRequest request;
  private final RoutingContext context;
  private final Caller caller;
  private final Bodies bodies;
  private final Reservation memory;
  private final Limits limits;

  private Future<Void> written = Future.succeededFuture();

  RestExchange(
      RoutingContext context, Caller caller, Bodies bodies, Reservation memory, Limits limits) {
    this.context = context;
    this.request = context.request();
    this.caller = caller;
    this.memory = memory;
    this.bodies = bodies;
    this.limits = limits;
  }

  static Refusal refusal(int status, String message) {
    return ServiceErrors.refusal(status, message);
  }

  Caller caller() {
    return caller;
  }

  /** Refuses a caller with a team, for what belongs to none. */
  void requireNoTeam() {
    if (caller.team() != null) {
      throw Principal.notForTeams();
    }
  }

  /** The shapes to answer in, as {@link RestApi#versionFace} has noted them on the response. */
  ApiVersion api() {
    return response().headers().contains(ApiVersion.HEADER) ? ApiVersion.V0_13 : ApiVersion.V0_11;
  }

  /** This request as a call to a service of 0.13. */
  ServiceCall asCall(Json message) {
    return new ServiceCall(
        Fields.of(message, "the request"), headers(), caller, memory, departure(), () -> {});
  }

  @Nullable Team team() {
    return bodies.team();
  }

  HttpServerRequest request() {
    return request;
  }

  HttpServerResponse response() {
    return request.response();
  }

  @Nullable String header(String name) {
    return request.getHeader(name);
  }

  MultiMap headers() {
    return request.headers();
  }

  Limits limits() {
    return limits;
  }

  /** The name of a step, a flow or a file in the path. */
  String name() {
    return pathParam("name");
  }

  private String pathParam(String name) {
    return requireNonNull(context.pathParam(name), name);
  }

  /** The path's id as that of a flow or a blob. */
  String contentId() {
    return contentId(pathParam("id"));
  }

  static String contentId(String written) {
    return ContentId.bare(written).toLowerCase(Locale.ROOT);
  }

  /** The path's id as that of a run. */
  UUID runId() {
    return runId("a run id", pathParam("id"));
  }

  /** Fires when the client hangs up. */
  Cancellation departure() {
    Cancellation gone = new Cancellation();
    if (response().closed()) {
      gone.cancel();
    } else {
      response().closeHandler(closed -> gone.cancel());
    }
    return gone;
  }

  @Nullable String text(String parameter) {
    return request.query() == null ? null : query().get(parameter);
  }

  @Nullable String rawQuery() {
    return request.query();
  }

  MultiMap query() {
    try {
      // Not request.params(), to which the router adds the parameters of the path.
      return context.queryParams();
    } catch (HttpException e) {
      throw refusal(400, "the query has a malformed % escape");
    }
  }

  boolean flag(String parameter, boolean ifAbsent) {
    String value = text(parameter);
    if (value != null && !value.equals("true") && !value.equals("false")) {
      throw refusal(400, "`" + parameter + "` must be true or false");
    }
    return value == null ? ifAbsent : value.equals("true");
  }

  /** A number that is not negative; one beyond the range of an int counts as the largest. */
  @Nullable Integer count(String parameter) {
    String value = text(parameter);
    return value == null
        ? null
        : (Integer) (int) Math.min(Integer.MAX_VALUE, natural(parameter, value));
  }

  @Nullable UUID runId(String parameter) {
    String value = text(parameter);
    return value == null ? null : runId("`" + parameter + "`", value);
  }

  static long natural(String name, String value) {
    if (!value.matches("[0-9]{1,18}")) {
      throw refusal(400, "`" + name + "` must be a whole number that is not negative");
    }
    return Long.parseLong(value);
  }

  private static UUID runId(String what, String value) {
    if (!RunIds.isWellFormed(value)) {
      throw refusal(400, what + " must be a UUID");
    }
    return RunIds.parse(value);
  }

  boolean hasBodyOfType(String type) {
    return bodyType().equals(type);
  }

  /** In lower case, without its parameters. */
  String bodyType() {
    String given = requireNonNullElse(request.getHeader(HttpHeaders.CONTENT_TYPE), "");
    int end = given.indexOf(';');
    return (end < 0 ? given : given.substring(0, end)).strip().toLowerCase(Locale.ROOT);
  }

  /**
   * Reads a JSON request: 415 for another type, 400 if malformed, 422 if {@code shape} refuses it.
   */
  <T> Future<Void> withRequest(Function<Fields, T> shape, Function<T, Future<Void>> work) {
    requireJson();
    return withBytes(
        Bodies.Traffic.NEW_WORK,
        bytes -> Offload.sized(bytes.length, () -> shaped(parse(bytes), shape, 422)).compose(work));
  }

  /** As {@link #withRequest}, where no body at all counts as an empty object. */
  <T> Future<Void> withOptionalRequest(Function<Fields, T> shape, Function<T, Future<Void>> work) {
    return withBytes(
        Bodies.Traffic.NEW_WORK,
        bytes -> {
          if (bytes.length > 0) {
            requireJson();
          }
          return Offload.sized(
                  bytes.length,
                  () -> shaped(bytes.length == 0 ? Json.EMPTY_OBJECT : parse(bytes), shape, 422))
              .compose(work);
        });
  }

  private void requireJson() {
    if (!hasBodyOfType(JSON)) {
      throw refusal(415, "the request needs `Content-Type: application/json`");
    }
  }

  Future<Void> withBytes(int maxBytes, Function<byte[], Future<Void>> work) {
    return bodies.read(request, Bodies.Traffic.NEW_WORK, maxBytes, work);
  }

  Future<Void> withBytes(Bodies.Traffic traffic, Function<byte[], Future<Void>> work) {
    return bodies.read(request, traffic, work);
  }

  Json parse(byte[] body) {
    try {
      return Json.parse(body, limits.maxDepth());
    } catch (JsonException e) {
      throw refusal(400, "the request is not usable JSON: " + e.getMessage());
    }
  }

  static <T> T shaped(Json body, Function<Fields, T> shape, int statusIfWrong) {
    try {
      return shape.apply(Fields.of(body, "the request"));
    } catch (JsonException e) {
      throw refusal(e instanceof JsonException.TooMany ? 413 : statusIfWrong, e.getMessage());
    }
  }

  /** Counts what is read from the store for the answer, until that is out. */
  Reservation memory() {
    return memory;
  }

  /** Serves the request; the result says nothing of whether the client has taken its answer. */
  Future<Void> servedBy(Function<RestExchange, Future<Void>> route) {
    return Future.succeededFuture(this)
        .compose(route)
        .andThen(done -> written.onComplete(sentOrLeft -> memory.close()));
  }

  Future<Void> answer(Future<Json> body) {
    return body.compose(ready -> answer(200, ready));
  }

  Future<Void> answer(int status, Json body) {
    return answer(status, Spliced.of(body));
  }

  private Future<Void> answer(int status, Spliced body) {
    written = Responses.json(request, status, body);
    return Future.succeededFuture();
  }

  /** Answers 200 with a body that takes work in proportion to {@code weight} to write. */
  Future<Void> answer(long weight, Supplier<Json> body) {
    return answerInPieces(weight, () -> Spliced.of(body.get()));
  }

  Future<Void> answerInPieces(long weight, Supplier<Spliced> body) {
    return Offload.sized(weight, body::get).compose(written -> answer(200, written));
  }

  Future<Void> answerEmpty() {
    return response().end().otherwiseEmpty();
  }
}
