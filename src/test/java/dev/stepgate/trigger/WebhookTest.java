package dev.stepgate.trigger;

import static dev.stepgate.testing.TestGateway.json;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class WebhookTest extends FolderCase {
  private static final String URL = "/api/v1/webhooks/job";
  private static final HttpClient HTTP =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  private final ManualTimers timers = new ManualTimers();
  private TestGateway gateway;

  private void hook(String keys) throws IOException {
    write(
        "flows/job.yaml",
        "triggers: [{ type: webhook, input: { $expr: event }, " + keys + " }]\noutput: 1");
    gateway = serve(timers, "");
  }

  /** Each character of {@code body} is one byte. */
  private JsonNode event(String query, String body, String... headers) {
    HttpResponse<String> answer =
        Await.result(
            HTTP.sendAsync(
                HttpRequest.newBuilder(URI.create(gateway.url() + URL + query))
                    .headers(headers)
                    .POST(HttpRequest.BodyPublishers.ofString(body, ISO_8859_1))
                    .build(),
                HttpResponse.BodyHandlers.ofString()));
    assertThat(answer.statusCode()).as(answer.body()).isEqualTo(202);
    return json(gateway.get(
            "/api/v1/runs/" + json(answer).get("runId").asText() + "?fields=items.input"))
        .at("/items/0/input");
  }

  private static JsonNode value(String text) {
    return Json.parse(text.replace('\'', '"')).tree();
  }

  @Test
  void noByteOfABodyIsLost() throws IOException {
    hook("");

    assertThat(event("", "Köln", "Content-Type", "text/plain; charset=ISO-8859-1").get("body"))
        .isEqualTo(value("'Köln'"));
    assertThat(
            event("", "[\"Köln\"]", "Content-Type", "application/json; charset=ISO-8859-1")
                .get("body"))
        .isEqualTo(value("['Köln']"));
    assertThat(event("", (char) 0x89 + "PNG", "Content-Type", "image/png").get("body"))
        .isEqualTo(value("{'base64':'iVBORw=='}"));
  }

  @Test
  void aQueryAndAFormKeepEveryValue() throws IOException {
    hook("");
    String form = "text=K%C3%B6ln+100%&n=1&n=2&on&raw=%F6";

    JsonNode event =
        event("?tag=red&tag=blue;green", form, "Content-Type", "application/x-www-form-urlencoded");

    assertThat(event.get("query")).isEqualTo(value("{'tag':'blue;green'}"));
    assertThat(event.get("queryAll")).isEqualTo(value("{'tag':['red','blue;green']}"));
    assertThat(event.get("form"))
        .isEqualTo(value("{'text':'Köln 100%','n':'2','on':'','raw':{'base64':'9g=='}}"));
    assertThat(event.at("/formAll/n")).isEqualTo(value("['1','2']"));
    assertThat(event.get("body").asText()).isEqualTo(form);
  }

  @Test
  void onlyHeadersThatMayBeCredentialsAreLeftOut() throws IOException {
    hook("");
    String[] headers =
        Stream.of(
                "X-Event-Key",
                "X-Author",
                "X-Tag",
                "X-Tag",
                "X-Api-Key",
                "X-Apikey",
                "X-Authorization",
                "X-Auth",
                "X-Gitlab-Token",
                "X-Functions-Key",
                "X-Password",
                "X-Shopify-Hmac-Sha256")
            .flatMap(name -> Stream.of(name, "1"))
            .toArray(String[]::new);

    JsonNode kept = event("", "", headers).get("headers");

    assertThat(kept.fieldNames())
        .toIterable()
        .filteredOn(name -> name.startsWith("x-"))
        .containsExactly("x-author", "x-event-key", "x-tag");
    assertThat(kept.get("x-tag").asText()).isEqualTo("1, 1");
  }

  @Test
  void anEmptyIdempotencyKeyIsNoKey() throws IOException {
    hook("");

    for (int call = 0; call < 3; call++) {
      gateway.post(URL, "{}", "Idempotency-Key", "", "X-GitHub-Delivery", "");
    }

    assertThat(inputs(gateway)).hasSize(3);
  }

  // The signatures are Python's hmac.new(b"shared key", text, "sha256"), at the clock's first
  // second.
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      stripe | hook | Stripe-Signature;t=1893456000,v1=00,v1=7eb87073f26425a408379b3d85f7af05003894e4eefd0fe0058031447c5950d9,v0=00
      slack | filed | X-Slack-Request-Timestamp;1893456000;X-Slack-Signature;v0=c591ef03973b0c47153d893a946553be05a806bb495b751ebd99e18139038724
      standard | coded | webhook-id;m1;webhook-timestamp;1893456000;webhook-signature;v1,AAAA v1,aat60sdx4U2if/DI1yIK/VcPquzri4y5j9atYHTH97I=
      """)
  void aSignatureThatCoversATimeHoldsOnlyNearThatTime(String scheme, String secret, String written)
      throws IOException {
    hook("hmac: { secret: %s, scheme: %s, tolerance: 1m }".formatted(secret, scheme));
    String[] headers = written.split(";", -1);
    String[] otherTime = written.replace("1893456000", "1893456001").split(";", -1);

    assertThat(gateway.post(URL, "{}", headers).statusCode()).isEqualTo(202);
    assertThat(gateway.post(URL, "[]", headers).statusCode()).isEqualTo(401);
    assertThat(gateway.post(URL, "{}", otherTime).statusCode()).isEqualTo(401);
    assertThat(gateway.post(URL, "{}").statusCode()).isEqualTo(401);
    timers.advance(Duration.ofSeconds(61));
    assertThat(gateway.post(URL, "{}", headers).body()).contains("hmac.tolerance");
    assertThat(inputs(gateway)).hasSize(1);
  }

  @Test
  void aSecretMayEndInANewline() throws IOException {
    hook("hmac: { secret: filed }");

    assertThat(
            gateway
                .post(
                    URL,
                    "{}",
                    "X-Hub-Signature-256",
                    "sha256=c18ec0f59b88071c20f54e63c8f45a48fc383e2b79554514ae4233f452bd571c")
                .statusCode())
        .isEqualTo(202);
  }

  @Test
  void slacksCheckOfTheUrlIsAnsweredAndStartsNoRun() throws IOException {
    hook("hmac: { secret: hook, scheme: slack }");
    String check = "{\"type\":\"url_verification\",\"challenge\":\"c\"}";

    HttpResponse<String> answer =
        gateway.post(
            URL,
            check,
            "X-Slack-Request-Timestamp",
            "1893456000",
            "X-Slack-Signature",
            "v0=1a89c202aa603da4e4ca6e456ec1571928e5fce474dc39117298885b888ed220");

    assertThat(answer.statusCode() + answer.body()).isEqualTo("200{\"challenge\":\"c\"}");
    assertThat(gateway.post(URL, check).statusCode()).isEqualTo(401);
    assertThat(inputs(gateway)).isEmpty();
  }
}
