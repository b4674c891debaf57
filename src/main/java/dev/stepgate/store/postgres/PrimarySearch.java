package dev.stepgate.store.postgres;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.StoreHealth;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * One pass over a URL's hosts and their addresses, in order, for a server that can be written. A
 * host that is slow to answer holds up the next one only briefly. It runs on one event loop.
 */
final class PrimarySearch {
  private static final Duration HEAD_START = Duration.ofMillis(500);

  private final Vertx vertx;
  private final Watchdog watchdog;
  private final PostgresUrl url;
  private final Function<ServerState, @Nullable String> objection;
  private final Deque<PostgresUrl.Host> untried;
  private final Promise<Candidate> found = Promise.promise();
  private final List<String> reasons = new ArrayList<>();
  private StoreHealth.Fault fault = StoreHealth.Fault.UNREACHABLE;
  private Runnable disarmHeadStart = () -> {};
  private int trying;

  /** {@code objection} says why a writable server will not do, or returns null if it will. */
  PrimarySearch(
      Vertx vertx,
      Watchdog watchdog,
      PostgresUrl url,
      Function<ServerState, @Nullable String> objection) {
    this.vertx = vertx;
    this.watchdog = watchdog;
    this.url = url;
    this.objection = objection;
    this.untried = new ArrayDeque<>(url.hosts());
  }

  /** A failure has each host's reason. */
  Future<Candidate> run() {
    tryNext();
    return found.future();
  }

  private void tryNext() {
    disarmHeadStart.run();
    if (found.future().isComplete()) {
      return;
    }
    PostgresUrl.Host host = untried.poll();
    if (host == null) {
      if (trying == 0) {
        found.fail(new StoreHealth.Failure(fault, String.join("; ", reasons)));
      }
      return;
    }
    trying++;
    disarmHeadStart = watchdog.arm(HEAD_START, this::tryNext);
    inTime(
            () ->
                PostgresUrl.resolve(vertx, host).compose(this::connectToFirst).compose(this::offer))
        .onComplete(
            done -> {
              trying--;
              if (done.failed()) {
                note(host, done.cause());
              }
              tryNext();
            });
  }

  private Future<Void> inTime(Supplier<Future<Void>> attempt) {
    Promise<Void> result = Promise.promise();
    Duration timeout = url.connectTimeout();
    Runnable disarm =
        watchdog.arm(
            timeout,
            () ->
                result.tryFail(
                    new TimeoutException("no answer within " + timeout.toSeconds() + " s")));
    Future.succeededFuture()
        .compose(ready -> attempt.get())
        .andThen(done -> disarm.run())
        .onComplete(result::tryComplete, result::tryFail);
    return result.future();
  }

  private Future<Candidate> connectToFirst(List<PostgresUrl.Host> addresses) {
    for (int i = addresses.size() - 1; i > 0; i--) {
      untried.addFirst(addresses.get(i));
    }
    return Candidate.connect(vertx, url, addresses.get(0));
  }

  private Future<Void> offer(Candidate candidate) {
    String why = objection.apply(candidate.state());
    if (why != null || !found.tryComplete(candidate)) {
      candidate.close();
    }
    return why == null ? Future.succeededFuture() : Future.failedFuture(new IOException(why));
  }

  private void note(PostgresUrl.Host host, Throwable failure) {
    if (failure instanceof StoreHealth.Failure known) {
      fault = known.fault();
    }
    String why = RpcError.describe(failure);
    if (why.equals("SSL handshake failed")) {
      why =
          "the TLS handshake failed; is the server's certificate from a CA in `sslrootcert` and, for verify-full, for this host name?";
    } else if (why.contains("'password' must not be empty")) {
      why =
          "the server asks for a password, and neither the URL, PGPASSWORD nor the password file has one";
    }
    reasons.add(url.hosts().size() == 1 ? why : host + ": " + why);
  }
}
