package dev.stepgate.config;

import dev.stepgate.store.StorageSettings;
import dev.stepgate.transport.PemFile;
import dev.stepgate.transport.outbound.HttpUrl;
import java.net.URI;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Reads a {@code storageConfig.blobs} of type {@code s3}. */
final class S3Section {
  private static final String NAME = "\\w[\\w.-]*";

  private S3Section() {}

  static StorageSettings.S3 read(Setting s3, Map<String, String> environment, Path directory) {
    Setting bucket = s3.get("bucket");
    String name = matching(bucket, bucket.substituted(), NAME, "a bucket's name, such as my-blobs");
    Setting prefix = s3.get("prefix");
    Setting regionKey = s3.get("region");
    String region =
        matching(
            regionKey,
            regionKey.or(
                variable(environment, "AWS_REGION", "AWS_DEFAULT_REGION").orElse("us-east-1"),
                Setting::substituted),
            "[\\w-]+",
            "a region, such as eu-west-1");
    URI endpoint = endpoint(s3.get("endpoint"), environment);
    return new StorageSettings.S3(
        name,
        matching(
            prefix,
            prefix.or("", Setting::substituted).replaceAll("^/|/$", ""),
            "(" + NAME + "(/" + NAME + ")*)?",
            "names of letters, digits, `.`, `_` and `-`, with slashes between them"),
        endpoint != null ? endpoint : amazons(region),
        region,
        // Amazon's certificate does not cover a host with further dots in it.
        s3.get("pathStyle").flag(endpoint != null || name.contains(".")),
        s3.get("ca").orNull(file -> ServingSections.pem(file, PemFile.CERTIFICATE, directory)),
        credentials(s3));
  }

  private static @Nullable URI endpoint(Setting endpoint, Map<String, String> environment) {
    String url =
        endpoint.isPresent()
            ? endpoint.substituted()
            : variable(environment, "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL").orElse(null);
    if (url != null && !(url.matches("https?://[^/@?#]+/?") && HttpUrl.isValid(url))) {
      // Not quoted, as it may hold a password.
      throw endpoint.error(
          (endpoint.isPresent() ? "" : "comes from AWS_ENDPOINT_URL_S3 or AWS_ENDPOINT_URL, and ")
              + "must be only a scheme, a host and perhaps a port, such as http://127.0.0.1:9000");
    }
    return url == null ? null : URI.create(url.replaceFirst("/$", ""));
  }

  private static URI amazons(String region) {
    return URI.create(
        "https://s3." + region + ".amazonaws.com" + (region.startsWith("cn-") ? ".cn" : ""));
  }

  private static StorageSettings.S3.@Nullable Credentials credentials(Setting s3) {
    String id = s3.get("accessKeyId").or("", Setting::substituted);
    String secret = s3.get("secretAccessKey").or("", Setting::substituted);
    String token = s3.get("sessionToken").or("", Setting::substituted);
    if (id.isBlank() && secret.isBlank() && token.isBlank()) {
      return null;
    } else if (id.isBlank() || secret.isBlank()) {
      throw s3.error("needs `accessKeyId` and `secretAccessKey` together");
    }
    return new StorageSettings.S3.Credentials(id, secret, token.isBlank() ? null : token);
  }

  private static Optional<String> variable(Map<String, String> environment, String... names) {
    return Stream.of(names)
        .map(name -> environment.getOrDefault(name, ""))
        .filter(value -> !value.isBlank())
        .findFirst();
  }

  private static String matching(Setting setting, String value, String pattern, String wanted) {
    if (!value.matches(pattern)) {
      throw setting.error("must be " + wanted + ", not `" + value + "`");
    }
    return value;
  }
}
