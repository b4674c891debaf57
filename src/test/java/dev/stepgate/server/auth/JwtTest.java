package dev.stepgate.server.auth;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.CapturedLog;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestCertificates;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import dev.stepgate.transport.SigningKeys;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpServer;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.net.Socket;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

@ExtendWith(VertxExtension.class)
class JwtTest {
  private static final String RS256 = "{'alg':'RS256','kid':'k'}";

  @RegisterExtension final Opened opened = new Opened();

  private final ManualTimers timers = new ManualTimers();
  private final WireWorker issuer = opened.worker();
  private final String expiry = "'exp':" + (timers.instant().getEpochSecond() + 1000);
  private final String good =
      "{'iss':'us','aud':['other','gate'],'sub':'job','scope':'openid read'," + expiry + "}";
  private final TestKey key = TestKey.of("RS256");
  private TestGateway gateway;

  JwtTest() throws GeneralSecurityException {
    publish(key.published("'alg':'RS256','use':'sig',"));
  }

  private void publish(String keySet) {
    issuer.onHealth = request -> request.json(200, keySet);
  }

  private static String config(String jwks, String more) {
    return "plugins: {}\nroutes: {}\nauth: { jwt: { issuer: us, audience: gate, jwks: '"
        + jwks
        + "', "
        + more
        + " } }";
  }

  private void serve(String more) {
    gateway = opened.gateway(config(issuer.url() + "/keys", more), timers);
  }

  private HttpResponse<String> read(String token) {
    return gateway.get("/api/v1/runs", "Authorization", "Bearer " + token);
  }

  private int status(String token) {
    return read(token).statusCode();
  }

  private HttpResponse<String> write(String token) {
    return gateway.post(
        "/api/v1/flows", "{\"flow\":{\"output\":1}}", "Authorization", "Bearer " + token);
  }

  @Test
  void onlyASignedCurrentTokenForUsGetsInAndOnlyToItsScopes() throws GeneralSecurityException {
    serve("");
    assertThat(status(key.sign(RS256, good))).isEqualTo(200);
    assertThat(write(key.sign(RS256, good)).statusCode()).isEqualTo(403);
    for (String claims :
        List.of(
            good.replace("'us'", "'them'"),
            good.replace("'gate'", "'else'"),
            good.replace("'exp'", "'nbf'"),
            good.replace("'exp'", "'iat'"))) {
      assertThat(status(key.sign(RS256, claims))).as(claims).isEqualTo(401);
    }
    assertThat(
            Stream.of(
                    TestKey.of("RS256").sign(RS256, good),
                    unsigned(),
                    unsigned() + ".",
                    "a.b.c",
                    "a")
                .map(this::status))
        .containsOnly(401);
    timers.advance(Duration.ofSeconds(1100));
    assertThat(status(key.sign(RS256, good))).isEqualTo(401);
  }

  private String unsigned() {
    return TestKey.encode("{'alg':'none'}") + "." + TestKey.encode(good);
  }

  @Test
  void keysAreReadAgainWhenTheyRotate() throws GeneralSecurityException {
    publish("{\"error\":\"starting\"}");
    serve("");
    assertThat(status(key.sign(RS256, good))).isEqualTo(503);
    publish(key.published(""));
    timers.advance(Duration.ofSeconds(10));
    assertThat(status(key.sign(RS256, good))).isEqualTo(200);

    TestKey second = TestKey.of("RS256");
    publish(second.published(""));
    timers.advance(Duration.ofSeconds(10));
    assertThat(List.of(status(second.sign(RS256, good)), status(key.sign(RS256, good))))
        .containsExactly(200, 401);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aWithdrawnKeyStopsWorkingWithNoRequestToPromptIt(boolean noneIsLeft)
      throws GeneralSecurityException {
    serve("");
    timers.awaitAlarm(IssuerKeys.REFRESH_EVERY::equals);
    assertThat(status(key.sign(RS256, good))).isEqualTo(200);

    publish(noneIsLeft ? "{\"keys\":[]}" : TestKey.of("RS256").published(""));
    timers.advance(IssuerKeys.REFRESH_EVERY);
    timers.awaitAlarm(IssuerKeys.REFRESH_EVERY::equals);

    assertThat(Stream.of(key.sign(RS256, good), unsigned(), unsigned() + ".").map(this::status))
        .containsOnly(401);
  }

  @Test
  void keysOutlastAReloadWhileTheIssuerIsDownAndTheMetricsShowIt() throws GeneralSecurityException {
    serve("");
    String token = key.sign(RS256, good);
    Supplier<String> metrics =
        () -> gateway.get("/metrics", "Authorization", "Bearer " + token).body();
    timers.awaitAlarm(IssuerKeys.REFRESH_EVERY::equals);
    assertThat(metrics.get())
        .contains(
            "stepgate_signing_keys_reachable 1.0",
            "stepgate_signing_keys_fetch_failures_total 0.0");

    issuer.onHealth = request -> request.json(502, "");
    Await.result(
        gateway.stepgate.reload(
            TestGateway.config(config(issuer.url() + "/keys", "scopeClaims: [scope]"))));
    timers.awaitAlarm(IssuerKeys.RETRY_AFTER_FAILURE::equals);
    assertThat(metrics.get())
        .contains(
            "stepgate_signing_keys_reachable 0.0",
            "stepgate_signing_keys_fetch_failures_total 1.0");

    publish(key.published(""));
    timers.advance(IssuerKeys.RETRY_AFTER_FAILURE);
    timers.awaitAlarm(IssuerKeys.REFRESH_EVERY::equals);
    assertThat(metrics.get()).contains("stepgate_signing_keys_reachable 1.0");
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          Entra            | scopeClaims: [roles], scopes: {Flows.Run: [run]}        | 'aud':'gate','roles':['Other','Flows.Run']              | 200 | 200
          Auth0            | scopeClaims: [permissions]                              | 'aud':'gate','permissions':['read']                     | 200 | 403
          a namespace      | scopeClaims: ['https://example.com/roles']              | 'aud':'gate','https://example.com/roles':['run']        | 200 | 200
          Cognito          | audienceClaim: client_id, scopes: {sg/read: [read]}     | 'client_id':'gate','scope':'sg/other sg/read'           | 200 | 403
          another client   | audienceClaim: client_id                                | 'client_id':'else','aud':'gate','scope':'run'           | 401 | 401
          Keycloak         | scopeClaims: [realm_access.roles]                       | 'aud':'gate','realm_access':{'roles':['run']}           | 200 | 200
          Kubernetes       | scopeClaims: [sub], scopes: {'system:sa:job': [run]}    | 'aud':['gate'],'sub':'system:sa:job'                    | 200 | 200
          an unmapped name | scopeClaims: [sub], scopes: {job: [run]}                | 'aud':'gate','sub':'admin','scope':'admin'              | 403 | 403
          words in a role  | scopeClaims: [roles]                                    | 'aud':'gate','roles':['former admin']                   | 403 | 403
          """)
  void settingsMapTheClaimsOfMachineTokens(
      String name, String settings, String claims, int reading, int writing)
      throws GeneralSecurityException {
    serve(settings);
    String token = key.sign(RS256, "{'iss':'us'," + claims + "," + expiry + "}");

    assertThat(List.of(status(token), write(token).statusCode())).containsExactly(reading, writing);
  }

  @Test
  void keysMayLieBehindAPrivateCaAndATokenAndTheirOwnCertificateMayHaveExpired(
      @TempDir Path folder, Vertx vertx) throws Exception {
    TestCertificates.make(folder, "cluster", "ip:127.0.0.1");
    Files.writeString(folder.resolve("token"), "account\n");
    String certificate =
        Files.readString(folder.resolve("cluster.crt")).replaceAll("-----.*-----|\\s", "");
    String keySet = key.published("'x5c':['" + certificate + "'],");
    HttpServer cluster =
        Await.result(
            TestCertificates.server(vertx, folder, "cluster")
                .requestHandler(
                    request ->
                        request
                            .response()
                            .setStatusCode(
                                "Bearer account".equals(request.getHeader("authorization"))
                                    ? 200
                                    : 401)
                            .end(keySet))
                .listen());
    String jwks = "https://127.0.0.1:" + cluster.actualPort() + "/openid/v1/jwks";
    String token = "jwksTokenFile: " + folder.resolve("token");
    CapturedLog log = opened.keep(new CapturedLog(SigningKeys.class));
    ManualTimers yearsLater = new ManualTimers(Instant.parse("2200-01-01T00:00:00Z"));
    String signed = key.sign(RS256, good.replace(expiry, "'exp':9999999999"));

    gateway = opened.gateway(config(jwks, token), yearsLater);
    assertThat(status(signed)).isEqualTo(503);
    gateway =
        opened.gateway(
            config(jwks, token + ", jwksCa: " + folder.resolve("cluster.crt")), yearsLater);
    assertThat(status(signed)).isEqualTo(200);
    assertThat(log.warnings).singleElement().asString().contains("the key k ", "expired at");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"RS256", "RS384", "RS512", "PS256", "PS512", "ES256", "ES384", "ES512", "EdDSA"})
  void aKeyWithoutAlgServesEveryAlgorithmOfItsType(String algorithm)
      throws GeneralSecurityException {
    TestKey own = TestKey.of(algorithm);
    SigningKeys keys = SigningKeys.parse(own.published("").getBytes(UTF_8), timers.instant());
    String header = RS256.replace("RS256", algorithm);

    assertThat(keys.signedClaims(own.sign(header, good)).get("sub").asString()).isEqualTo("job");
    assertThat(keys.signedClaims(TestKey.of(algorithm).sign(header, good))).isNull();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          'alg':'RS256',           | {'alg':'RS512'}
          'use':'enc',             | {'alg':'RS256'}
          'key_ops':['encrypt'],   | {'alg':'RS256'}
          'use':'sig',             | {'alg':'RS256','crit':['bound'],'bound':true}
          'use':'sig',             | {'alg':'RS256','crit':[]}
          """)
  void aKeyIsNotUsedAgainstItsPurposeNorForAnUnknownCrit(String members, String header)
      throws GeneralSecurityException {
    assertThat(
            SigningKeys.parse(key.published(members).getBytes(UTF_8), timers.instant())
                .signedClaims(key.sign(header, good)))
        .isNull();
  }

  @Test
  void theChallengeNamesTheErrorOnceATokenWasSent() throws GeneralSecurityException {
    serve("");
    String token = key.sign(RS256, good);
    Function<HttpResponse<String>, String> challenge =
        answer -> answer.headers().firstValue("www-authenticate").orElseThrow();

    assertThat(challenge.apply(gateway.get("/api/v1/runs"))).isEqualTo("Bearer realm=\"stepgate\"");
    assertThat(challenge.apply(read("wrong")))
        .isEqualTo(
            "Bearer realm=\"stepgate\", error=\"invalid_token\", error_description=\"the token is not valid\"");
    assertThat(challenge.apply(write(token)))
        .endsWith("error=\"insufficient_scope\", scope=\"run\"");
    assertThat(
            challenge.apply(
                gateway.post(
                    "/", TestGateway.execute("/x", "1"), "Authorization", "Bearer " + token)))
        .endsWith("error=\"insufficient_scope\", scope=\"call\"");
  }

  @Test
  void aClaimNamesTheTeamAndAnUnclearOneIsRefused() throws GeneralSecurityException {
    serve("teamClaim: org.unit");
    String runner = good.replace("openid read", "run");
    TeamClient red =
        new TeamClient(gateway, key.sign(RS256, runner.replace("{", "{'org':{'unit':['red']},")));
    String run = red.start("{'output':1}", "'input':[1]");
    assertThat(red.get("/api/v1/runs/" + run + "?fields=startedBy,team"))
        .hasToString("{\"startedBy\":\"jwt:job\",\"team\":\"red\"}");
    assertThat(read(key.sign(RS256, good.replace("{", "{'org':{'unit':'blue'},"))).body())
        .isEqualTo("{\"runs\":[]}");
    CapturedLog log = opened.keep(new CapturedLog(JwtVerifier.class));
    for (int request = 0; request < 2; request++) {
      assertThat(read(key.sign(RS256, good)).body()).contains(run);
    }
    assertThat(log.warnings).singleElement().asString().contains("`org.unit`", "every team");
    for (String unclear : List.of("['red','blue']", "[]", "''", "7", "null")) {
      assertThat(status(key.sign(RS256, good.replace("{", "{'org':{'unit':" + unclear + "},"))))
          .as(unclear)
          .isEqualTo(401);
    }
  }

  @Test
  void aStreamEndsWhenItsTokenExpires() throws GeneralSecurityException, IOException {
    gateway =
        opened.gateway(
            config(issuer.url() + "/keys", "")
                .replace(
                    "plugins: {}\nroutes: {}",
                    "plugins: { b: { type: builtin } }\nroutes: { /b: [{ plugin: b }] }"),
            timers);
    TeamClient job = new TeamClient(gateway, key.sign(RS256, good.replace("openid read", "run")));
    String run =
        job.start(
            "{'steps':[{'id':'s','component':'/b/gate','input':{'prompt':'?'}}],'output':{'$step':'s'}}",
            "'input':[1]");
    try (Socket stream =
        gateway.onSocket(
            "GET /api/v1/runs/"
                + run
                + "/events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer "
                + job.token()
                + "\r\n\r\n")) {
      stream.setSoTimeout((int) Await.TIMEOUT.toMillis());
      assertThat(stream.getInputStream().readNBytes(12)).asString().endsWith("200");
      timers.advance(Duration.ofSeconds(1100));
      assertThat(stream.getInputStream().readAllBytes()).asString().doesNotContain("RunCompleted");
    }
  }
}
