package dev.stepgate.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.time.format.DateTimeFormatter.RFC_1123_DATE_TIME;
import static java.util.stream.Collectors.joining;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import dev.stepgate.json.ContentId;
import dev.stepgate.store.StorageSettings;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.URLDecoder;
import java.security.GeneralSecurityException;
import java.time.Instant;
import java.time.InstantSource;
import java.time.ZoneOffset;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/** One bucket in memory, on a test's clock. It checks signatures, and fails where it is told to. */
public final class FakeS3 implements AutoCloseable {
  public static final String SECRET = "the/test+secret";

  private static final String BUCKET = "/blobs";

  /** Small, so that listings have several pages. */
  private static final int PAGE = 3;

  private static final Pattern AUTHORIZATION =
      Pattern.compile(
          "AWS4-HMAC-SHA256 Credential=tester/([^,]+), ?SignedHeaders=([^,]+), ?Signature=(\\w+)");

  public enum Fault {
    NONE,
    SLOW_DOWN,
    HANG_UP,
    HALF_A_BODY,
    ERROR_IN_A_200
  }

  @SuppressWarnings("ArrayRecordComponent") // Never compared.
  public record Stored(byte[] content, Instant writtenAt, String etag) {}

  private record Upload(String key, NavigableMap<Integer, byte[]> parts) {}

  @SuppressWarnings("ArrayRecordComponent") // Never compared.
  private record Reply(int status, byte[] body) {
    Reply(int status, String body) {
      this(status, body.getBytes(UTF_8));
    }
  }

  public final NavigableMap<String, Stored> objects = new ConcurrentSkipListMap<>();

  /** Is given each request as its method, its target and its range or the word "copy". */
  public volatile Function<String, Fault> faults = request -> Fault.NONE;

  public volatile boolean hasConditionalDeletes = true;

  private final Map<String, Upload> uploads = new ConcurrentHashMap<>();
  private final ExecutorService threads = Executors.newCachedThreadPool();
  private final InstantSource clock;
  private final HttpServer server;

  public FakeS3(InstantSource clock) {
    this.clock = clock;
    System.setProperty("sun.net.httpserver.nodelay", "true");
    try {
      server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 128);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    server.setExecutor(threads);
    server.createContext("/", this::serve);
    server.start();
  }

  public String url() {
    return "http://127.0.0.1:" + server.getAddress().getPort();
  }

  public StorageSettings.S3 settings(String secret) {
    return new StorageSettings.S3(
        "blobs",
        "",
        URI.create(url()),
        "us-east-1",
        true,
        null,
        new StorageSettings.S3.Credentials("tester", secret, null));
  }

  /** The value of {@code storageConfig.blobs}. */
  public String config() {
    return "{ type: s3, bucket: blobs, endpoint: '%s', accessKeyId: tester, secretAccessKey: '%s' }"
        .formatted(url(), SECRET);
  }

  /** The keys of all objects and unfinished uploads, but for the bucket's own two notes. */
  public List<String> contents() {
    return Stream.concat(
            objects.keySet().stream(), uploads.values().stream().map(it -> "parts of " + it.key()))
        .filter(key -> !key.matches(".*/(format|probe)"))
        .toList();
  }

  private void serve(HttpExchange http) throws IOException {
    try (http) {
      byte[] body = http.getRequestBody().readAllBytes();
      String note = header(http, "x-amz-copy-source").isEmpty() ? header(http, "range") : "copy";
      Fault fault = faults.apply(http.getRequestMethod() + " " + http.getRequestURI() + " " + note);
      Reply reply =
          switch (fault) {
            case HANG_UP -> throw new IOException("told to hang up");
            case SLOW_DOWN -> error(503, "SlowDown");
            case ERROR_IN_A_200 -> error(200, "InternalError");
            default ->
                isSigned(http, body) ? answer(http, body) : error(403, "SignatureDoesNotMatch");
          };
      int length = http.getRequestMethod().equals("HEAD") ? 0 : reply.body().length;
      http.sendResponseHeaders(reply.status(), length == 0 ? -1 : length);
      http.getResponseBody()
          .write(reply.body(), 0, fault == Fault.HALF_A_BODY ? length / 2 : length);
      if (fault == Fault.HALF_A_BODY) {
        http.getResponseBody().flush();
        throw new IOException("told to break off");
      }
    }
  }

  private Reply answer(HttpExchange http, byte[] body) {
    String path = http.getRequestURI().getPath();
    Map<String, String> query = new TreeMap<>();
    parameters(http)
        .map(pair -> pair.split("=", 2))
        .forEach(pair -> query.put(pair[0], URLDecoder.decode(pair[1], UTF_8)));
    if (path.equals(BUCKET)) {
      return query.containsKey("uploads") ? listUploads(query.get("prefix")) : list(query);
    } else if (!path.startsWith(BUCKET + "/")) {
      return error(404, "NoSuchBucket");
    }
    String key = path.substring(BUCKET.length() + 1);
    if (query.containsKey("uploads")) {
      String id = UUID.randomUUID() + "+/=";
      uploads.put(id, new Upload(key, new ConcurrentSkipListMap<>()));
      return new Reply(200, "<Result><UploadId>" + id + "</UploadId></Result>");
    } else if (query.containsKey("uploadId")) {
      return inUpload(http, query, body);
    }
    return switch (http.getRequestMethod()) {
      case "PUT" -> written(http, store(key, contentOf(http, body)));
      case "DELETE" -> {
        Stored old = objects.get(key);
        String wanted = header(http, "if-match");
        if (!wanted.isEmpty() && !hasConditionalDeletes) {
          yield error(501, "NotImplemented");
        } else if (old != null && !List.of("", old.etag()).contains(wanted)) {
          yield error(412, "PreconditionFailed");
        }
        objects.remove(key);
        yield new Reply(204, "");
      }
      default -> get(http, objects.get(key));
    };
  }

  private Reply inUpload(HttpExchange http, Map<String, String> query, byte[] body) {
    Upload upload = uploads.get(query.get("uploadId"));
    if (upload == null) {
      return error(404, "NoSuchUpload");
    } else if (http.getRequestMethod().equals("PUT")) {
      upload.parts().put(Integer.parseInt(query.get("partNumber")), contentOf(http, body));
      return written(http, "\"part" + query.get("partNumber") + "\"");
    }
    uploads.remove(query.get("uploadId"));
    if (http.getRequestMethod().equals("DELETE")) {
      return new Reply(204, "");
    }
    ByteArrayOutputStream whole = new ByteArrayOutputStream();
    Pattern.compile("<PartNumber>(\\d+)</PartNumber><ETag>\"part\\1\"</ETag>")
        .matcher(new String(body, UTF_8))
        .results()
        .forEach(part -> whole.writeBytes(upload.parts().get(Integer.valueOf(part.group(1)))));
    store(upload.key(), whole.toByteArray());
    return new Reply(200, " \n<?xml version=\"1.0\"?><Result/>");
  }

  private String store(String key, byte[] content) {
    String etag = "\"" + UUID.randomUUID() + "\"";
    objects.put(key, new Stored(content, clock.instant(), etag));
    return etag;
  }

  private static Reply written(HttpExchange http, String etag) {
    http.getResponseHeaders().set("ETag", etag);
    boolean isCopy = !header(http, "x-amz-copy-source").isEmpty();
    return new Reply(200, isCopy ? "<Result><ETag>" + etag + "</ETag></Result>" : "");
  }

  private byte[] contentOf(HttpExchange http, byte[] body) {
    String source = header(http, "x-amz-copy-source");
    return source.isEmpty()
        ? body
        : slice(
            objects.get(source.substring(BUCKET.length() + 1)).content(),
            header(http, "x-amz-copy-source-range"));
  }

  private static Reply get(HttpExchange http, Stored object) {
    if (object == null) {
      return error(404, "NoSuchKey");
    } else if (!List.of("", object.etag()).contains(header(http, "if-match"))) {
      return error(412, "PreconditionFailed");
    }
    String range = header(http, "range");
    if (!range.isEmpty() && object.content().length == 0) {
      return error(416, "InvalidRange");
    }
    http.getResponseHeaders().set("ETag", object.etag());
    http.getResponseHeaders()
        .set(
            "Last-Modified",
            RFC_1123_DATE_TIME.format(object.writtenAt().atOffset(ZoneOffset.UTC)));
    if (!range.isEmpty()) {
      http.getResponseHeaders()
          .set("Content-Range", range.replace('=', ' ') + "/" + object.content().length);
    }
    return new Reply(range.isEmpty() ? 200 : 206, slice(object.content(), range));
  }

  private static byte[] slice(byte[] content, String range) {
    String[] ends = range.split("[=-]", -1);
    return range.isEmpty()
        ? content
        : Arrays.copyOfRange(
            content,
            Integer.parseInt(ends[1]),
            Math.min(content.length, Integer.parseInt(ends[2]) + 1));
  }

  private Reply list(Map<String, String> query) {
    List<Map.Entry<String, Stored>> page =
        objects.tailMap(query.getOrDefault("continuation-token", ""), false).entrySet().stream()
            .filter(object -> object.getKey().startsWith(query.get("prefix")))
            .limit(PAGE)
            .toList();
    String listed =
        page.stream()
            .map(
                object ->
                    "<Contents><Key>%s</Key><LastModified>%s</LastModified></Contents>"
                        .formatted(object.getKey(), object.getValue().writtenAt()))
            .collect(joining());
    String next =
        page.size() < PAGE
            ? ""
            : "<NextContinuationToken>" + page.get(PAGE - 1).getKey() + "</NextContinuationToken>";
    return new Reply(200, "<Result>" + listed + next + "</Result>");
  }

  private Reply listUploads(String prefix) {
    return new Reply(
        200,
        uploads.entrySet().stream()
            .filter(upload -> upload.getValue().key().startsWith(prefix))
            .map(
                upload ->
                    "<Upload><Key>%s</Key><UploadId>%s</UploadId></Upload>"
                        .formatted(upload.getValue().key(), upload.getKey()))
            .collect(joining("", "<Result>", "</Result>")));
  }

  private static Reply error(int status, String code) {
    return new Reply(status, "<Error><Code>" + code + "</Code></Error>");
  }

  /** Signature Version 4, worked out from what came over the wire. */
  private static boolean isSigned(HttpExchange http, byte[] body) {
    Matcher given = AUTHORIZATION.matcher(header(http, "authorization"));
    if (!given.matches() || !header(http, "x-amz-content-sha256").equals(ContentId.of(body))) {
      return false;
    }
    String request =
        String.join(
            "\n",
            http.getRequestMethod(),
            http.getRequestURI().getRawPath(),
            parameters(http).sorted().collect(joining("&")),
            Stream.of(given.group(2).split(";"))
                .map(name -> name + ":" + header(http, name) + "\n")
                .collect(joining()),
            given.group(2),
            ContentId.of(body));
    byte[] key = ("AWS4" + SECRET).getBytes(UTF_8);
    for (String step : given.group(1).split("/", -1)) {
      key = hmac(key, step);
    }
    String signed =
        String.join(
            "\n",
            "AWS4-HMAC-SHA256",
            header(http, "x-amz-date"),
            given.group(1),
            ContentId.of(request.getBytes(UTF_8)));
    return HexFormat.of().formatHex(hmac(key, signed)).equals(given.group(3));
  }

  private static byte[] hmac(byte[] key, String text) {
    try {
      Mac mac = Mac.getInstance("HmacSHA256");
      mac.init(new SecretKeySpec(key, "HmacSHA256"));
      return mac.doFinal(text.getBytes(UTF_8));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException(e);
    }
  }

  private static Stream<String> parameters(HttpExchange http) {
    return Stream.ofNullable(http.getRequestURI().getRawQuery())
        .flatMap(query -> Stream.of(query.split("&")));
  }

  private static String header(HttpExchange http, String name) {
    return Objects.toString(http.getRequestHeaders().getFirst(name), "");
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
  }
}
