package dev.stepgate.server.auth;

import dev.stepgate.json.Json;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import java.net.URI;
import java.util.List;

/** Tells an OAuth client where to get a token for {@code /mcp}, as RFC 9728 lays down. */
public record ProtectedResource(URI url, String issuer) {
  public static final String PATH = "/.well-known/oauth-protected-resource";

  public Json metadata() {
    return Json.object()
        .put("resource", url.toString())
        .put("authorization_servers", Json.array(List.of(Json.of(issuer))))
        .put("scopes_supported", Json.array(List.of(Json.of("mcp"))))
        .put("bearer_methods_supported", Json.array(List.of(Json.of("header"))))
        .build();
  }

  /** The same failure; if it is a 401 or a 403, its challenge points to the metadata. */
  Throwable pointedTo(Throwable failure) {
    if (!(failure instanceof Refusal refusal)
        || (refusal.status() != 401 && refusal.status() != 403)) {
      return failure;
    }
    return refusal.withHeader(
        "www-authenticate",
        refusal.headers().getOrDefault("www-authenticate", Responses.CHALLENGE)
            + ", resource_metadata=\""
            + url.resolve(PATH + "/mcp").toASCIIString()
            + "\"");
  }
}
