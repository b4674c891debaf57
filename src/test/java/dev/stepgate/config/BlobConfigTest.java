package dev.stepgate.config;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.file.Document;
import dev.stepgate.store.StorageSettings;
import java.net.URI;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Only reads configs; no bucket is opened. */
class BlobConfigTest {
  private static StorageSettings read(String keys, Map<String, String> environment) {
    String yaml = "{plugins: {}, routes: {}, storageConfig: {metadata: {type: inMemory}, %s}}";
    return new ConfigReader(environment, Path.of("/process"), Flags.NONE)
        .read(
            Document.parse("c.yml", yaml.formatted(keys).getBytes(UTF_8), Document.Format.YAML),
            Path.of("/folder"))
        .storage();
  }

  @Test
  void theEnvironmentFillsInWhatABucketLeavesOut() {
    String bucket = "blobs: {type: s3, bucket: b, prefix: /a/b/}";

    assertThat(read(bucket, Map.of("AWS_REGION", "eu-west-1")).blobs())
        .isEqualTo(bucket("https://s3.eu-west-1.amazonaws.com", "eu-west-1", false));
    assertThat(read(bucket, Map.of("AWS_ENDPOINT_URL", "http://my_minio:9000/")).blobs())
        .isEqualTo(bucket("http://my_minio:9000", "us-east-1", true));
  }

  private static StorageSettings.S3 bucket(String endpoint, String region, boolean pathStyle) {
    return new StorageSettings.S3("b", "a/b", URI.create(endpoint), region, pathStyle, null, null);
  }

  @Test
  void aDatabaseFromTheEnvironmentLeavesTheBucketAndEncryption() {
    StorageSettings settings =
        read(
            "blobs: {type: s3, bucket: b}, encryptBlobs: true",
            Map.of("STEPFLOW_STATE_STORE_URL", "sqlite:runs.db"));

    assertThat(settings.runs()).isInstanceOf(StorageSettings.Sqlite.class);
    assertThat(settings.blobs()).isInstanceOf(StorageSettings.S3.class);
    assertThat(settings.encryptBlobs()).isTrue();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          blobs: {type: s3}                                      | blobs.bucket` is missing
          blobs: {type: s3, bucket: a/b}                         | blobs.bucket` must be a bucket
          blobs: {type: s3, bucket: b, prefix: a/../b}           | blobs.prefix` must be names
          blobs: {type: s3, bucket: b, region: a.b/}             | blobs.region` must be a region
          blobs: {type: s3, bucket: b, endpoint: "http://h/b"}   | blobs.endpoint` must be only
          blobs: {type: s3, bucket: b, accessKeyId: a}           | `secretAccessKey` together
          journal: {type: s3, bucket: b}                         | holds only blobs
          blobs: {type: filesystem}, encryptBlobs: true          | encryptBlobs` needs a key
          blobs: {type: filesystem, encryptBlobs: true}          | belongs directly under
          """)
  void aMistakeNamesItsKey(String keys, String error) {
    assertThatThrownBy(() -> read(keys, Map.of())).hasMessageContainingAll("c.yml:1", error);
  }
}
