package dev.stepgate.cli.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.cli.support.UsageException;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.transport.client.HttpTarget;
import dev.stepgate.transport.outbound.HttpUrl;
import dev.stepgate.transport.outbound.OutboundRequest;
import dev.stepgate.transport.outbound.OutboundResponse;
import java.io.IOException;
import java.net.ConnectException;
import java.net.URI;
import java.util.UUID;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** A running server, and the flags that name it. */
public final class RemoteServer {
  /** About a minute of failed polls, which is enough to wait out a restart of the server. */
  private static final int MAX_MISSED_POLLS = 60;

  @Option(
      names = "--url",
      description =
          "The server; http://localhost:7840 by default, except for call. [$STEPGATE_URL]")
  public @Nullable URI url;

  @Option(names = "--token", description = "A bearer token. [$STEPGATE_TOKEN]")
  @Nullable String token;

  private @Nullable BlockingClient client;

  static String pathOfRun(String id) {
    return "/api/v1/runs/" + idOfRun(id);
  }

  static UUID idOfRun(String id) {
    if (!RunIds.isWellFormed(id)) {
      throw new UsageException("a run's id is a UUID, not `" + id + "`");
    }
    return RunIds.parse(id);
  }

  /**
   * GETs a path, or POSTs a body to it; any status but 2xx is thrown with the server's message. An
   * {@link IOException} means that the server, or its store, is away.
   */
  public Fields send(String path, @Nullable Json body) throws IOException, InterruptedException {
    return Fields.of(json(path, body), "the server's answer");
  }

  Json json(String path, @Nullable Json body) throws IOException, InterruptedException {
    return Json.parse(bytes(path, body), Integer.MAX_VALUE);
  }

  Fields poll(String path) throws IOException, InterruptedException {
    return Fields.of(Json.parse(getThroughOutage(path), Integer.MAX_VALUE), "the server's answer");
  }

  /** GETs a path, and tries again while the server is away. */
  byte[] getThroughOutage(String path) throws IOException, InterruptedException {
    for (int missed = 1; ; missed++) {
      try {
        return bytes(path, null);
      } catch (IOException away) {
        if (missed == MAX_MISSED_POLLS) {
          throw away;
        }
        // Retry the first time without a pause: behind a load balancer another replica may answer.
        TimeUnit.SECONDS.sleep(missed == 1 ? 0 : 1);
      }
    }
  }

  byte[] bytes(String path, @Nullable Json body) throws IOException, InterruptedException {
    URI server = requireNonNullElse(url, URI.create("http://localhost:7840"));
    if (!HttpUrl.isValid(server.toString())) {
      throw new UsageException("--url must be like http://localhost:7840");
    }
    // A proxy may serve Stepgate under a prefix. Messages quote this, so it has no credentials.
    String base =
        server.getScheme()
            + "://"
            + HttpTarget.hostAndPortOf(server)
            + server.getRawPath().replaceFirst("(/api/v1)?/*$", "");
    OutboundRequest request =
        (body == null ? OutboundRequest.get(base + path) : OutboundRequest.post(base + path, body))
            .withHeader(ApiVersion.HEADER, ApiVersion.V0_11.label());
    if (token != null && !token.strip().matches("[ -~]*")) {
      throw new UsageException("the token must be one line of ASCII");
    }
    if (client == null) {
      client = new BlockingClient();
    }
    OutboundResponse response;
    try {
      response = client.send(token == null ? request : request.withBearer(token.strip()));
    } catch (ExecutionException failed) {
      Throwable e = requireNonNullElse(failed.getCause(), failed);
      throw new IOException(
          e instanceof SSLException
              ? "TLS with "
                  + base
                  + " failed ("
                  + RpcError.describe(e)
                  + "); in STEPGATE_JAVA_OPTS, a private CA needs -Djavax.net.ssl.trustStore and trustStorePassword, and a client certificate keyStore and keyStorePassword"
              : "no answer from "
                  + base
                  + " ("
                  + (e instanceof ConnectException ? "cannot connect" : RpcError.describe(e))
                  + "); is `stepgate serve` running there?",
          e);
    }
    int status = response.status();
    if (status / 100 != 2) {
      String refusal = base + " answered HTTP " + status + ": " + messageIn(response.body());
      if (status >= 502 && status <= 504) {
        throw new IOException(refusal);
      }
      throw new IllegalStateException(refusal);
    }
    return response.body();
  }

  private static String messageIn(byte[] refusal) {
    try {
      return Fields.of(Json.parse(refusal, Json.DEFAULT_MAX_DEPTH), "the answer").string("message");
    } catch (JsonException another) {
      return new String(refusal, 0, Math.min(refusal.length, 2000), UTF_8);
    }
  }
}
