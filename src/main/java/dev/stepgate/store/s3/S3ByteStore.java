package dev.stepgate.store.s3;

import static io.vertx.core.http.HttpMethod.DELETE;
import static io.vertx.core.http.HttpMethod.GET;
import static io.vertx.core.http.HttpMethod.HEAD;
import static io.vertx.core.http.HttpMethod.PUT;
import static java.time.format.DateTimeFormatter.RFC_1123_DATE_TIME;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.Repeat;
import dev.stepgate.async.Timers;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.bytes.ByteStore;
import dev.stepgate.transport.outbound.Proxies;
import io.vertx.core.Future;
import io.vertx.core.MultiMap;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Objects in a bucket of S3, or of a compatible service. {@link Keys} has the layout. */
public final class S3ByteStore implements ByteStore {
  private static final int MAX_REMEMBERED_USES = 10_000;

  /** S3 gives times in whole seconds. */
  private static final Duration ROUNDING = Duration.ofSeconds(1);

  /**
   * How a large object is cut up.
   *
   * @param partBytes of each part of an upload. S3 takes 10,000 parts of at least 5 MiB
   * @param copyBytes the most that one request copies. S3 allows 5 GB
   */
  record Sizes(long partBytes, long copyBytes) {
    static final Sizes USUAL = new Sizes(16 << 20, 4L << 30);
  }

  /**
   * The clocks and periods of a bucket.
   *
   * @param timers for the renewal of leases
   * @param clock for retention
   * @param useSlack a blob's use is noted at most this often, and it is kept this much longer
   * @param leaseTtl how long a draft's writer may go without a sign of life
   */
  public record Times(Timers timers, InstantSource clock, Duration useSlack, Duration leaseTtl) {}

  private final S3Client client;
  private final Keys keys;
  private final Times times;
  private final Sizes sizes;

  /** The uses that this process has noted in the bucket. */
  private final Cache<String, Instant> noted =
      Caffeine.newBuilder().executor(Runnable::run).maximumSize(MAX_REMEMBERED_USES).build();

  private S3ByteStore(S3Client client, Keys keys, Times times, Sizes sizes) {
    this.client = client;
    this.keys = keys;
    this.times = times;
    this.sizes = sizes;
  }

  /**
   * Opens a bucket, and raises its format to at least the one given. It fails with an {@link
   * UnusableStore}.
   */
  public static Future<ByteStore> open(
      Vertx vertx,
      StorageSettings.S3 settings,
      Map<String, String> environment,
      int format,
      Times times) {
    return open(vertx, settings, environment, format, times, Sizes.USUAL);
  }

  static Future<ByteStore> open(
      Vertx vertx,
      StorageSettings.S3 settings,
      Map<String, String> environment,
      int format,
      Times times,
      Sizes sizes) {
    Keys keys = Keys.of(settings.bucket(), settings.prefix());
    return connect(vertx, settings, environment)
        .map(client -> new S3ByteStore(client, keys, times, sizes))
        .compose(
            store ->
                store
                    .requireFormat(format, settings)
                    .onFailure(failure -> store.close())
                    .<ByteStore>map(store))
        .recover(failure -> Future.failedFuture(unusable(settings, failure)));
  }

  /** Fails with an {@link UnusableStore} unless a server has used the bucket and its prefix. */
  public static Future<Void> requireExisting(
      Vertx vertx, StorageSettings.S3 settings, Map<String, String> environment) {
    String key = Keys.of(settings.bucket(), settings.prefix()).format();
    return connect(vertx, settings, environment)
        .compose(
            client ->
                S3Error.orAbsent(client.send(S3Request.of(GET, key))).eventually(client::close))
        .map(found -> found.orElseThrow(() -> UnusableStore.noBlobStore(settings.toString(), key)))
        .recover(failure -> Future.failedFuture(unusable(settings, failure)))
        .mapEmpty();
  }

  private static Future<S3Client> connect(
      Vertx vertx, StorageSettings.S3 settings, Map<String, String> environment) {
    Proxies proxies = new Proxies(environment);
    return vertx
        .executeBlocking(() -> new S3Signer(settings), false)
        .map(signer -> new S3Client(vertx, signer, proxies, settings.ca()));
  }

  private static UnusableStore unusable(StorageSettings.S3 settings, Throwable failure) {
    return failure instanceof UnusableStore known
        ? known
        : new UnusableStore("cannot open " + settings + ": " + RpcError.describe(failure));
  }

  private Future<?> requireFormat(int needed, StorageSettings.S3 settings) {
    String key = keys.format();
    return S3Error.orAbsent(client.send(S3Request.of(GET, key)))
        .map(file -> file.map(it -> Long.parseLong(it.body().toString().strip())).orElse(0L))
        .compose(
            found -> {
              if (found > ENCRYPTED_FORMAT) {
                throw UnusableStore.newerFormat(settings.toString(), found, ENCRYPTED_FORMAT);
              }
              return found < needed
                  ? client.send(S3Request.of(PUT, key).body(Payload.of(needed + "\n")))
                  : Future.succeededFuture();
            });
  }

  @Override
  public Future<Optional<Opened>> open(String id, boolean countsAsUse) {
    String key = keys.blob(id);
    return S3Error.orAbsent(S3Object.readStart(client, key))
        .compose(
            found ->
                (countsAsUse && found.isPresent()
                        ? noteUse(id, writtenAt(found.get()))
                        : Future.succeededFuture())
                    .map(
                        used ->
                            found.map(
                                answer -> new S3Object(client, key, answer, writtenAt(answer)))));
  }

  private Future<?> noteUse(String id, Instant writtenAt) {
    Instant now = times.clock().instant();
    Instant recently = now.minus(times.useSlack());
    Instant last = noted.getIfPresent(id);
    if (writtenAt.isAfter(recently) || (last != null && last.isAfter(recently))) {
      return Future.succeededFuture();
    }
    return client.send(S3Request.of(PUT, keys.use(id))).onSuccess(written -> noted.put(id, now));
  }

  @Override
  public Future<Boolean> holds(String id) {
    return head(keys.blob(id)).map(Optional::isPresent);
  }

  @Override
  public Draft draft() {
    return new S3Draft(client, keys, times.timers(), times.leaseTtl().dividedBy(3), sizes);
  }

  @Override
  public Future<Page> unused(Instant since, @Nullable String cursor) {
    S3Request request = listing(keys.root());
    return client
        .sendForXml(cursor == null ? request : request.query("continuation-token", cursor))
        .map(
            page -> {
              Set<String> unused = new LinkedHashSet<>();
              // The note of a use comes just after its blob, unless the page ends between them.
              for (Xml object : page.root().all("Contents")) {
                String id = keys.idOf(object.text("Key"));
                if (id != null && !isUnused(writtenAt(object), since)) {
                  unused.remove(id);
                } else if (id != null) {
                  unused.add(id);
                }
              }
              String next = page.root().text("NextContinuationToken");
              return new Page(List.copyOf(unused), next.isEmpty() ? null : next);
            });
  }

  private boolean isUnused(Instant lastWritten, Instant since) {
    return lastWritten.plus(times.useSlack()).isBefore(since);
  }

  @Override
  public Future<Void> removeIfUnused(String id, Instant since) {
    Future<Optional<S3Client.Answer>> blob = head(keys.blob(id));
    Future<Optional<S3Client.Answer>> use = head(keys.use(id));
    return Future.all(blob, use)
        .compose(
            heads -> {
              if (Stream.concat(blob.result().stream(), use.result().stream())
                  .anyMatch(object -> !isUnused(writtenAt(object), since))) {
                return Future.succeededFuture();
              }
              noted.invalidate(id);
              return removeAsSeen(keys.blob(id), blob.result())
                  .compose(removed -> removeAsSeen(keys.use(id), use.result()));
            });
  }

  /** Leaves an object that another process has written since it was seen. */
  private Future<Void> removeAsSeen(String key, Optional<S3Client.Answer> seen) {
    if (seen.isEmpty()) {
      return Future.succeededFuture();
    }
    S3Request plain = S3Request.of(DELETE, key);
    String etag = seen.get().headers().get("etag");
    return client
        .send(etag == null ? plain : plain.header("if-match", etag))
        // Not every compatible service has conditional deletes.
        .recover(
            failure ->
                S3Error.hasStatus(failure, 501) ? client.send(plain) : Future.failedFuture(failure))
        .<Void>mapEmpty()
        .recover(
            failure ->
                S3Error.isChanged(failure)
                    ? Future.succeededFuture()
                    : Future.failedFuture(failure));
  }

  /** Leases are judged by the service's own clock. One page will do, as this is done often. */
  @Override
  public Future<Void> removeAbandonedDrafts() {
    return client
        .sendForXml(listing(keys.uploads()))
        .compose(
            page -> {
              Instant expired =
                  timeIn(page.headers(), "date").minus(times.leaseTtl()).minus(ROUNDING);
              return Repeat.forEach(
                  page.root().all("Contents").stream()
                      .filter(object -> writtenAt(object).isBefore(expired))
                      .map(object -> object.text("Key"))
                      .filter(key -> key.endsWith(S3Draft.LEASE))
                      .toList(),
                  1,
                  lease -> S3Draft.removeByLease(client, keys, lease));
            });
  }

  @Override
  public Future<Void> probe() {
    return client.send(S3Request.of(PUT, keys.root() + "probe")).mapEmpty();
  }

  @Override
  public Future<Void> close() {
    return client.close();
  }

  private static S3Request listing(String prefix) {
    return S3Request.of(GET, "").query("list-type", "2").query("prefix", prefix);
  }

  private Future<Optional<S3Client.Answer>> head(String key) {
    return S3Error.orAbsent(client.send(S3Request.of(HEAD, key)));
  }

  private static Instant writtenAt(Xml listed) {
    return Instant.parse(listed.text("LastModified"));
  }

  private Instant writtenAt(S3Client.Answer object) {
    return timeIn(object.headers(), "last-modified");
  }

  private Instant timeIn(MultiMap headers, String name) {
    String time = headers.get(name);
    return time == null ? times.clock().instant() : RFC_1123_DATE_TIME.parse(time, Instant::from);
  }
}
