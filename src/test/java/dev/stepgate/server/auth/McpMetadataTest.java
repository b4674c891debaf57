package dev.stepgate.server.auth;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class McpMetadataTest {
  private static final String URL = "https://tools.example/mcp";
  private static final String POINTER =
      "resource_metadata=\"https://tools.example/.well-known/oauth-protected-resource/mcp\"";

  @RegisterExtension final Opened opened = new Opened();

  @Test
  void aClientFindsTheIssuerAndItsTokenOpensOnlyMcp(@TempDir Path folder) throws Exception {
    TestKey key = TestKey.of("ES256");
    TestGateway gateway =
        opened.gateway(
            "mcp: { tools: ['*'], url: '"
                + URL
                + "' }\nauth: { jwt: { issuer: 'https://id.example', audience: stepgate, jwks: '"
                + Files.writeString(folder.resolve("keys"), key.published(""))
                + "' } }");
    for (String suffix : List.of("", "/mcp")) {
      JsonNode metadata =
          TestGateway.json(gateway.get("/.well-known/oauth-protected-resource" + suffix));
      assertThat(metadata.get("resource").asText()).isEqualTo(URL);
      assertThat(metadata.get("authorization_servers")).hasToString("[\"https://id.example\"]");
      assertThat(metadata.get("scopes_supported")).hasToString("[\"mcp\"]");
    }
    McpClient client = McpClient.stateless(gateway.url(), "{}");
    assertRefused(client, 401);
    assertRefused(
        client.with("authorization", bearer(key, "https://other.example/mcp", "mcp")), 401);
    assertRefused(client.with("authorization", bearer(key, URL, "read")), 403);
    assertThat(
            client
                .with("authorization", bearer(key, URL, "mcp:a*"))
                .post("tools/list", "{}")
                .statusCode())
        .isEqualTo(200);
    assertThat(gateway.get("/api/v1/runs", "authorization", bearer(key, URL, "admin")).statusCode())
        .isEqualTo(403);
    assertThat(
            gateway
                .get("/api/v1/runs", "authorization", bearer(key, "stepgate", "admin"))
                .statusCode())
        .isEqualTo(200);
  }

  private static void assertRefused(McpClient client, int status) {
    HttpResponse<String> response = client.post("tools/list", "{}");
    assertThat(response.statusCode()).isEqualTo(status);
    assertThat(response.headers().firstValue("www-authenticate").orElseThrow())
        .startsWith("Bearer ")
        .endsWith(POINTER);
  }

  private static String bearer(TestKey key, String audience, String scope)
      throws GeneralSecurityException {
    return "Bearer "
        + key.sign(
            "{'alg':'ES256','kid':'k'}",
            "{'iss':'https://id.example','sub':'agent','exp':99999999999,'aud':'"
                + audience
                + "','scope':'"
                + scope
                + "'}");
  }
}
