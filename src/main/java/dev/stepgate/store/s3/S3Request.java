package dev.stepgate.store.s3;

import io.vertx.core.http.HttpMethod;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;

/**
 * One request to the bucket.
 *
 * @param key the object's, or empty for the bucket itself
 * @param retryFor no new attempt is made once this time has passed
 * @param answerTimeout how long the service may be silent after it has the whole request
 */
record S3Request(
    HttpMethod method,
    String key,
    Map<String, String> query,
    Map<String, String> headers,
    Payload body,
    Duration retryFor,
    Duration answerTimeout) {

  static final Duration TIMEOUT = Duration.ofSeconds(15);

  static S3Request of(HttpMethod method, String key) {
    return new S3Request(
        method, key, Map.of(), Map.of(), Payload.NONE, Duration.ofSeconds(1), TIMEOUT);
  }

  S3Request query(String name, String value) {
    return new S3Request(
        method, key, with(query, name, value), headers, body, retryFor, answerTimeout);
  }

  S3Request header(String name, String value) {
    return new S3Request(
        method, key, query, with(headers, name, value), body, retryFor, answerTimeout);
  }

  S3Request body(Payload payload) {
    return new S3Request(method, key, query, headers, payload, retryFor, answerTimeout);
  }

  /** For a step of a long transfer, which would be lost if a short outage made it fail. */
  S3Request persistent() {
    return new S3Request(method, key, query, headers, body, Duration.ofSeconds(20), answerTimeout);
  }

  /** For a request that has the service join or copy gigabytes before it answers. */
  S3Request slow() {
    return new S3Request(method, key, query, headers, body, retryFor, Duration.ofMinutes(10));
  }

  private static Map<String, String> with(Map<String, String> map, String name, String value) {
    Map<String, String> more = new HashMap<>(map);
    more.put(name, value);
    return more;
  }
}
