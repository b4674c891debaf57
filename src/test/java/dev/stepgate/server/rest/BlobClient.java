package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.ContentId;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.Socket;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;

/** Sends and fetches blobs as bytes. {@code headers} are names and values in turn. */
record BlobClient(TestGateway gateway) {
  private static final String BYTES = "application/octet-stream";
  private static final HttpClient HTTP =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  HttpResponse<String> post(HttpRequest.BodyPublisher body, String... headers) {
    return Await.result(
        HTTP.sendAsync(
            request("", headers).header("Content-Type", BYTES).POST(body).build(),
            HttpResponse.BodyHandlers.ofString()));
  }

  String put(byte[] content, String... headers) {
    assertThat(post(HttpRequest.BodyPublishers.ofByteArray(content), headers).body())
        .contains(ContentId.of(content));
    return ContentId.of(content);
  }

  HttpResponse<byte[]> get(String id, String... headers) {
    return send("GET", id, headers);
  }

  String text(String id) {
    return new String(get(id).body(), UTF_8);
  }

  HttpResponse<byte[]> send(String method, String id, String... headers) {
    return Await.result(
        HTTP.sendAsync(
            request("/" + id, headers)
                .header("Accept", BYTES)
                .method(method, HttpRequest.BodyPublishers.noBody())
                .build(),
            HttpResponse.BodyHandlers.ofByteArray()));
  }

  /** Announces {@code length} bytes, and sends only {@code sent} of them. */
  Socket begin(long length, int sent, String... headerLines) throws IOException {
    Socket socket =
        gateway.onSocket(
            "POST /api/v1/blobs HTTP/1.1\r\nHost: localhost\r\n%sContent-Type: %s\r\nContent-Length: %d\r\n\r\n"
                .formatted(String.join("", headerLines), BYTES, length));
    socket.getOutputStream().write(new byte[sent]);
    return socket;
  }

  private HttpRequest.Builder request(String path, String... headers) {
    HttpRequest.Builder request =
        HttpRequest.newBuilder(URI.create(gateway.url() + "/api/v1/blobs" + path));
    return headers.length == 0 ? request : request.headers(headers);
  }
}
