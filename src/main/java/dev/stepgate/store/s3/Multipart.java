package dev.stepgate.store.s3;

import static io.vertx.core.http.HttpMethod.DELETE;
import static io.vertx.core.http.HttpMethod.GET;
import static io.vertx.core.http.HttpMethod.POST;
import static io.vertx.core.http.HttpMethod.PUT;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Repeat;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;

/** One multipart upload. Its parts are added one after another. */
final class Multipart {
  private final S3Client client;
  private final String key;
  private final String uploadId;
  private final StringBuilder parts = new StringBuilder();
  private int count;

  private Multipart(S3Client client, String key, String uploadId) {
    this.client = client;
    this.key = key;
    this.uploadId = uploadId;
  }

  static Future<Multipart> begin(S3Client client, String key) {
    return client
        .sendForXml(S3Request.of(POST, key).query("uploads", "").persistent())
        .map(begun -> new Multipart(client, key, begun.root().text("UploadId")));
  }

  /** Aborts each upload to the key. There can be one whose beginning was never answered. */
  static Future<Void> abortAll(S3Client client, String key) {
    return client
        .sendForXml(S3Request.of(GET, "").query("uploads", "").query("prefix", key))
        .compose(
            listed ->
                Repeat.forEach(
                    listed.root().all("Upload").stream()
                        .filter(upload -> upload.text("Key").equals(key))
                        .toList(),
                    1,
                    upload ->
                        S3Error.orAbsent(
                            client.send(
                                S3Request.of(DELETE, key)
                                    .query("uploadId", upload.text("UploadId"))))));
  }

  Future<Void> add(Payload part) {
    return client
        .send(nextPart().body(part))
        .map(answer -> added(requireNonNullElse(answer.headers().get(HttpHeaders.ETAG), "")))
        .mapEmpty();
  }

  /** Adds a range of another object, which is named as {@code /bucket/key}. */
  Future<Void> addCopy(String source, long from, long to) {
    return client
        .sendForXml(
            nextPart()
                .header("x-amz-copy-source", source)
                .header("x-amz-copy-source-range", "bytes=" + from + "-" + (to - 1))
                .slow())
        .map(copied -> added(copied.root().text("ETag")))
        .mapEmpty();
  }

  Future<Void> complete() {
    String listing = "<CompleteMultipartUpload>" + parts + "</CompleteMultipartUpload>";
    return client
        .sendForXml(
            request(POST)
                .header("content-type", "application/xml")
                .body(Payload.of(listing))
                .slow())
        .mapEmpty();
  }

  private S3Request nextPart() {
    return request(PUT).query("partNumber", Integer.toString(count + 1));
  }

  private S3Request request(HttpMethod method) {
    return S3Request.of(method, key).query("uploadId", uploadId).persistent();
  }

  private int added(String etag) {
    count++;
    parts.append(
        "<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>"
            .formatted(count, Xml.escape(etag)));
    return count;
  }
}
