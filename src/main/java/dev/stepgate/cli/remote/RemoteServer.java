package dev.stepgate.cli.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.cli.support.UsageException;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunIds;
import java.io.IOException;
import java.net.ConnectException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** A running server, and the flags that name it. */
public final class RemoteServer {
  /** Above the longest wait that any request here asks of the server. */
  private static final Duration TIMEOUT = Duration.ofHours(24);

  @Option(
      names = "--url",
      description = "The server; http://localhost:7840 by default, except for call.")
  public @Nullable URI url;

  @Option(names = "--token", description = "A bearer token. [$STEPGATE_TOKEN]")
  @Nullable String token;

  private @Nullable HttpClient client;

  static String pathOfRun(String id) {
    if (!RunIds.isWellFormed(id)) {
      throw new UsageException("a run's id is a UUID, not `" + id + "`");
    }
    return "/api/v1/runs/" + RunIds.parse(id);
  }

  /**
   * GETs a path, or POSTs a body to it; any status but 2xx is thrown with the server's message. An
   * {@link IOException} means that the server, or its store, is away.
   */
  public Fields send(String path, @Nullable Json body) throws IOException, InterruptedException {
    URI server = requireNonNullElse(url, URI.create("http://localhost:7840"));
    if (server.getHost() == null || !String.valueOf(server.getScheme()).matches("https?")) {
      throw new UsageException("--url must be like http://localhost:7840");
    }
    String origin =
        server.getScheme()
            + "://"
            + server.getHost()
            + (server.getPort() < 0 ? "" : ":" + server.getPort());
    HttpRequest.Builder request =
        HttpRequest.newBuilder(URI.create(origin + path))
            .timeout(TIMEOUT)
            .header("Content-Type", "application/json");
    if (token != null) {
      request.header("Authorization", "Bearer " + token.strip());
    }
    if (body != null) {
      request.POST(HttpRequest.BodyPublishers.ofByteArray(body.toBytes()));
    }
    if (client == null) {
      client =
          HttpClient.newBuilder()
              .version(HttpClient.Version.HTTP_1_1)
              .connectTimeout(Duration.ofSeconds(10))
              .build();
    }
    HttpResponse<byte[]> response;
    try {
      response = client.send(request.build(), HttpResponse.BodyHandlers.ofByteArray());
    } catch (IOException e) {
      throw new IOException(
          e instanceof SSLException
              ? "TLS with "
                  + origin
                  + " failed ("
                  + RpcError.describe(e)
                  + "); in STEPGATE_JAVA_OPTS, a private CA needs -Djavax.net.ssl.trustStore and trustStorePassword, and a client certificate keyStore and keyStorePassword"
              : "no answer from "
                  + origin
                  + " ("
                  + (e instanceof ConnectException ? "cannot connect" : RpcError.describe(e))
                  + "); is `stepgate serve` running there?",
          e);
    }
    int status = response.statusCode();
    if (status / 100 != 2) {
      String refusal = origin + " answered HTTP " + status + ": " + messageIn(response.body());
      if (status >= 502 && status <= 504) {
        throw new IOException(refusal);
      }
      throw new IllegalStateException(refusal);
    }
    return Fields.of(Json.parse(response.body(), Integer.MAX_VALUE), "the server's answer");
  }

  private static String messageIn(byte[] refusal) {
    try {
      return Fields.of(Json.parse(refusal, Json.DEFAULT_MAX_DEPTH), "the answer").string("message");
    } catch (JsonException another) {
      return new String(refusal, 0, Math.min(refusal.length, 2000), UTF_8);
    }
  }
}
