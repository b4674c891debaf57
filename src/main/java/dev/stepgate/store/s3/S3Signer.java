package dev.stepgate.store.s3;

import dev.stepgate.store.StorageSettings;
import dev.stepgate.transport.outbound.HttpUrl;
import io.vertx.core.MultiMap;
import java.io.IOException;
import java.net.URI;
import java.util.stream.Collectors;
import org.slf4j.LoggerFactory;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentialsProvider;
import software.amazon.awssdk.auth.credentials.AwsSessionCredentials;
import software.amazon.awssdk.auth.credentials.DefaultCredentialsProvider;
import software.amazon.awssdk.auth.credentials.StaticCredentialsProvider;
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.http.SdkHttpMethod;
import software.amazon.awssdk.http.SdkHttpRequest;
import software.amazon.awssdk.http.auth.aws.signer.AwsV4HttpSigner;
import software.amazon.awssdk.utils.SdkAutoCloseable;
import software.amazon.awssdk.utils.http.SdkHttpUtils;

/**
 * Addresses and signs requests, with the AWS SDK's signer and its chain of credentials. No other
 * class uses the SDK. Every method may block.
 */
final class S3Signer implements AutoCloseable {
  /** The origin is a URL without a path, and the target the path with the query. */
  record Signed(String origin, String target, MultiMap headers) {}

  private final AwsV4HttpSigner signer = AwsV4HttpSigner.create();
  private final AwsCredentialsProvider credentials;
  private final String region;
  private final String origin;

  /** Empty if the bucket is named by the host. */
  private final String bucketPath;

  S3Signer(StorageSettings.S3 settings) {
    URI endpoint = settings.endpoint();
    StorageSettings.S3.Credentials given = settings.credentials();
    this.region = settings.region();
    this.origin =
        endpoint.getScheme()
            + "://"
            + (settings.pathStyle() ? "" : settings.bucket() + ".")
            + endpoint.getRawAuthority();
    this.bucketPath = settings.pathStyle() ? "/" + settings.bucket() : "";
    this.credentials =
        given == null
            ? DefaultCredentialsProvider.builder().build()
            : StaticCredentialsProvider.create(
                given.sessionToken() == null
                    ? AwsBasicCredentials.create(given.accessKeyId(), given.secretAccessKey())
                    : AwsSessionCredentials.create(
                        given.accessKeyId(), given.secretAccessKey(), given.sessionToken()));
  }

  Signed sign(S3Request request) throws IOException {
    String path =
        request.key().isEmpty() && !bucketPath.isEmpty()
            ? bucketPath
            : bucketPath + "/" + SdkHttpUtils.urlEncodeIgnoreSlashes(request.key());
    SdkHttpRequest.Builder unsigned =
        SdkHttpRequest.builder()
            .method(SdkHttpMethod.fromValue(request.method().name()))
            .applyMutation(builder -> address(builder, path));
    request.query().forEach(unsigned::putRawQueryParameter);
    request.headers().forEach(unsigned::putHeader);
    AwsCredentials identity = identity();
    MultiMap headers = MultiMap.caseInsensitiveMultiMap();
    signer
        .sign(
            signing ->
                signing
                    .identity(identity)
                    .request(unsigned.build())
                    .payload(request.body().content()::get)
                    .putProperty(AwsV4HttpSigner.SERVICE_SIGNING_NAME, "s3")
                    .putProperty(AwsV4HttpSigner.REGION_NAME, region)
                    .putProperty(AwsV4HttpSigner.DOUBLE_URL_ENCODE, false)
                    .putProperty(AwsV4HttpSigner.NORMALIZE_PATH, false))
        .request()
        .forEachHeader(headers::add);
    String query =
        request.query().entrySet().stream()
            .map(entry -> entry.getKey() + "=" + SdkHttpUtils.urlEncode(entry.getValue()))
            .collect(Collectors.joining("&"));
    return new Signed(origin, query.isEmpty() ? path : path + "?" + query, headers);
  }

  /** Not from a URI, which finds no host in a name with an underscore. */
  private void address(SdkHttpRequest.Builder request, String path) {
    HttpUrl url = HttpUrl.parse(origin);
    request.protocol(url.isSecure() ? "https" : "http").host(url.host()).port(url.port());
    request.encodedPath(path);
  }

  private AwsCredentials identity() throws IOException {
    try {
      return credentials.resolveCredentials();
    } catch (SdkException none) {
      LoggerFactory.getLogger(S3Signer.class).debug("found no credentials for S3", none);
      throw new IOException(
          "found no credentials; set `accessKeyId` and `secretAccessKey`, or AWS_ACCESS_KEY_ID and"
              + " AWS_SECRET_ACCESS_KEY, or give the process a role (the debug log says what was"
              + " tried)");
    }
  }

  @Override
  public void close() {
    if (credentials instanceof SdkAutoCloseable open) {
      open.close();
    }
  }
}
