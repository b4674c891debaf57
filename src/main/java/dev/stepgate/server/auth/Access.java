package dev.stepgate.server.auth;

import dev.stepgate.server.http.Responses;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerRequest;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The checks that a request must pass. A reload of the config replaces them all at once. */
public record Access(
    BrowserGuard browsers, Authenticator authenticator, @Nullable BlobToken blobToken) {

  /**
   * Calls {@code serve} if the request's token has the permission, and otherwise answers 401 or
   * 403. None of the body is read before {@code serve}, and what that throws becomes the answer.
   */
  public void authorize(
      HttpServerRequest request, Permission permission, Consumer<Principal> serve) {
    OpenRequest open = OpenRequest.of(request);
    Future<Principal> identified =
        authenticator.identify(request.getHeader(HttpHeaders.AUTHORIZATION));
    if (identified.succeeded()) {
      serveIfPermitted(request, open, identified.result(), permission, serve);
      return;
    }
    // Pausing allocates a queue for the request, so pause only when the check has to wait.
    request.pause();
    identified.onComplete(
        principal -> {
          serveIfPermitted(request, open, principal, permission, serve);
          if (!request.isEnded()) {
            request.resume();
          }
        },
        failure -> refuse(request, permission, failure));
  }

  private void serveIfPermitted(
      HttpServerRequest request,
      OpenRequest open,
      Principal principal,
      Permission permission,
      Consumer<Principal> serve) {
    try {
      open.sentBy(principal);
      principal.require(permission);
      open.countForTeam();
      serve.accept(principal);
    } catch (RuntimeException e) {
      refuse(request, permission, e);
    }
  }

  private void refuse(HttpServerRequest request, Permission permission, Throwable failure) {
    ProtectedResource resource = permission == Permission.MCP ? authenticator.mcpResource() : null;
    Responses.refuse(request, resource == null ? failure : resource.pointedTo(failure));
  }
}
