package dev.stepgate.server;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.ContentId;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.BlobToken;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.rest.RestApi;
import dev.stepgate.server.rpc.RpcEndpoint;
import io.vertx.core.Future;
import io.vertx.core.Handler;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import java.util.function.Supplier;

/** Checks each request on the main port and hands it to the face that serves its path. */
public final class RequestRouter implements Handler<HttpServerRequest> {
  private static final String API = "/api/v1";
  private static final String TOKEN_BLOBS = API + "/blobs" + BlobToken.MARK;

  private final Supplier<Access> access;
  private final Probes probes;
  private final RpcEndpoint rpc;
  private final RestApi rest;
  private final ConsoleFiles console;

  public RequestRouter(
      Supplier<Access> access, Probes probes, RpcEndpoint rpc, RestApi rest, ConsoleFiles console) {
    this.console = console;
    this.access = access;
    this.probes = probes;
    this.rpc = rpc;
    this.rest = rest;
  }

  @Override
  public void handle(HttpServerRequest request) {
    try {
      Access checks = access.get();
      String path = requireNonNullElse(request.path(), "");
      if (checks.browsers().admit(request) && !servedOpenly(request, path, checks)) {
        authenticate(request, path, checks);
      }
    } catch (RuntimeException e) {
      Responses.refuse(request, e);
    }
  }

  private boolean servedOpenly(HttpServerRequest request, String path, Access checks) {
    if (checks.blobToken() != null && path.startsWith(TOKEN_BLOBS)) {
      serveBlobs(request, path.substring(TOKEN_BLOBS.length()), checks.blobToken());
      return true;
    } else if (!isRead(request)) {
      return path.startsWith(API) && rest.handleIfSigned(request, path.substring(API.length()));
    } else if (path.equals(ConsoleFiles.ROOT) || path.startsWith(ConsoleFiles.ROOT + "/")) {
      console.serve(request, path);
      return true;
    }
    switch (path) {
      case "/livez" -> probes.live(request);
      case "/readyz" -> probes.ready(request);
      case "/health" -> probes.health(request);
      case API + "/health" -> rest.handle(request, "/health");
      default -> {
        return false;
      }
    }
    return true;
  }

  private void serveBlobs(HttpServerRequest request, String tokenAndId, BlobToken token) {
    String[] parts = tokenAndId.split("/", 2);
    token.require(parts[0]);
    if (parts.length == 2
        && !(isRead(request) && ContentId.isWellFormed(ContentId.bare(parts[1])))) {
      throw notFound();
    }
    rest.handle(request, parts.length == 2 ? "/blobs/" + parts[1] : "/blobs");
  }

  private void authenticate(HttpServerRequest request, String path, Access checks) {
    Future<Principal> identified =
        checks.authenticator().identify(request.getHeader(HttpHeaders.AUTHORIZATION));
    if (identified.succeeded()) {
      route(request, path, identified.result());
      return;
    }
    // Pausing gives a request a queue of its own, so it is done only where the check takes time.
    request.pause();
    identified
        .map(
            principal -> {
              route(request, path, principal);
              return request.isEnded() ? request : request.resume();
            })
        .onFailure(failure -> Responses.refuse(request, failure));
  }

  private void route(HttpServerRequest request, String path, Principal principal) {
    principal.require(Permission.of(request.method(), path));
    switch (path) {
      case "/" -> rpc.handle(only(HttpMethod.POST, request), principal);
      case "/metrics" -> probes.metrics(only(HttpMethod.GET, request));
      case API + "/workers" -> probes.workers(only(HttpMethod.GET, request));
      default -> {
        if (!path.startsWith(API + "/")) {
          throw notFound();
        }
        rest.handle(request, path.substring(API.length()));
      }
    }
  }

  private static boolean isRead(HttpServerRequest request) {
    return request.method().equals(HttpMethod.GET) || request.method().equals(HttpMethod.HEAD);
  }

  private static HttpServerRequest only(HttpMethod method, HttpServerRequest request) {
    if (!request.method().equals(method)) {
      request.response().putHeader(HttpHeaders.ALLOW, method.name());
      throw new Refusal(
          405,
          RpcError.of(
              ErrorCodes.INVALID_REQUEST, "method", "this route takes only " + method.name()));
    }
    return request;
  }

  static Refusal notFound() {
    return new Refusal(
        404, RpcError.of(ErrorCodes.INVALID_REQUEST, "route", "there is no such route"));
  }
}
