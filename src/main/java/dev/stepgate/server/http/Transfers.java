package dev.stepgate.server.http;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Timers;
import dev.stepgate.async.Turns;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.MemoryShare;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.Team;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.IncomingBytes;
import io.vertx.core.Future;
import io.vertx.core.http.HttpServerRequest;
import java.time.Duration;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Admits the blobs that are streamed, each with a fixed amount of memory whatever its size. They
 * may last for hours, so they get at most half of a pool, and a team half of that. One serves all
 * event loops.
 */
public final class Transfers {
  /** The chunks between the socket, the cipher and the store. */
  private static final int WINDOW_BYTES = 4 * ByteSource.CHUNK_BYTES;

  /** For each of three waits: for the team's turn, for the pool's, and for memory. */
  private static final Duration MAX_WAIT = Duration.ofSeconds(15);

  private static final int MAX_WAITING = 1000;

  private final Limits limits;
  private final Timers timers;
  private final Direction uploads;
  private final Direction downloads;

  public Transfers(Limits limits, Timers timers, MemoryPools pools) {
    this.limits = limits;
    this.timers = timers;
    this.uploads = new Direction("uploads", pools.replies());
    this.downloads = new Direction("downloads", pools.reads());
  }

  /**
   * Whether the body of this request is better streamed than read by {@link Bodies}, which is the
   * cheaper way for a small one and the only way for a compressed one.
   */
  public boolean suits(HttpServerRequest request) {
    long announced = Body.announcedLength(request.headers());
    return ContentCoding.of(request.headers()) == null
        && !request.isEnded()
        && (announced < 0 || announced > Math.min(WINDOW_BYTES, limits.maxMessageBytes()));
  }

  /**
   * Lends the body to {@code work}. Call it before any asynchronous step. It fails with a {@link
   * Refusal}: 413 over the size limit, 503 or 429 without room, 408 if the sender stalls, 400 if it
   * leaves.
   */
  public <T> Future<T> upload(
      HttpServerRequest request, @Nullable Team team, Function<ByteSource, Future<T>> work) {
    if (Body.announcedLength(request.headers()) > limits.maxBlobBytes()) {
      return Future.failedFuture(new Refusal(413, limits.blobTooLarge()));
    }
    ByteSource body =
        new IncomingBytes(request, timers, Bodies.PACE, Bodies.LEAST_PROGRESS_BYTES)
            .mapFailure(
                failure ->
                    failure instanceof TimeoutException
                        ? new Refusal(408, Bodies.stalled())
                        : new Refusal(400, Bodies.incomplete()));
    return uploads
        .admit(team, () -> work.apply(bounded(body)))
        .andThen(
            done -> {
              // The rest is read and dropped, as in Bodies.
              if (!request.isEnded()) {
                request.handler(null).endHandler(null).resume();
              }
            });
  }

  private ByteSource bounded(ByteSource body) {
    long[] size = {0};
    return () ->
        body.next()
            .map(
                chunk -> {
                  size[0] += chunk.length;
                  if (size[0] > limits.maxBlobBytes()) {
                    throw new Refusal(413, limits.blobTooLarge());
                  }
                  return chunk;
                });
  }

  /** Runs {@code work} once there is room, or fails with a {@link Refusal} of status 503 or 429. */
  public <T> Future<T> download(@Nullable Team team, Supplier<Future<T>> work) {
    return downloads.admit(team, work);
  }

  private final class Direction {
    private final String name;
    private final MessagePool pool;
    private final Turns turns;

    /** A team's turns are forgotten while none is taken. */
    private final Cache<Team, Turns> ofTeams =
        Caffeine.newBuilder().executor(Runnable::run).weakValues().build();

    Direction(String name, MessagePool pool) {
      this.name = name;
      this.pool = pool;
      this.turns = turnsWithin(pool.size() / 2, this::refusal);
    }

    private Turns turnsWithin(long bytes, Supplier<RuntimeException> refusal) {
      return new Turns(Math.max(1, bytes / WINDOW_BYTES), MAX_WAITING, timers, MAX_WAIT, refusal);
    }

    <T> Future<T> admit(@Nullable Team team, Supplier<Future<T>> work) {
      if (team == null) {
        return reserving(null, work);
      }
      return ofTeams
          .get(
              team,
              same ->
                  turnsWithin(
                      pool.size() / 4,
                      () -> new Refusal(429, team.outOfMemory(pool.name().label()).error())))
          .take(() -> reserving(team.memory(), work));
    }

    private <T> Future<T> reserving(@Nullable MemoryShare share, Supplier<Future<T>> work) {
      return turns.take(
          () -> {
            Reservation memory = pool.newReservation(share);
            Timers.Alarm late = timers.after(MAX_WAIT, memory::close);
            return memory
                .resize(WINDOW_BYTES)
                .andThen(waited -> late.cancel())
                .compose(room -> work.get(), none -> Future.failedFuture(refusal()))
                .andThen(done -> memory.close());
          });
    }

    private Refusal refusal() {
      pool.countRefusal();
      return new Refusal(
          503,
          RpcError.of(
              ErrorCodes.SHED,
              "transfers",
              "the memory pool `%s` (%d bytes) has no room for more %s; try again"
                  .formatted(pool.name().label(), pool.size(), name)));
    }
  }
}
