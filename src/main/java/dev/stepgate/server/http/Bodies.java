package dev.stepgate.server.http;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.PoolName;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.Team;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.BodyShortcut;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpVersion;
import java.time.Duration;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Reads request bodies within the limits on size, memory and time. One serves all event loops. */
public final class Bodies {
  /** Each kind has its own pool, since the second is what lets the first finish. */
  public enum Traffic {
    /** Refused at once if there is no room. */
    NEW_WORK,
    /** Blobs and answers to callbacks, which wait a little for room. */
    RUNNING_WORK
  }

  /** What a held request costs besides its body, so that tiny ones are bounded too. */
  private static final int REQUEST_OVERHEAD_BYTES = 2048;

  /** A sender must bring this much in each {@link #PACE}, or the end of its body. */
  public static final int LEAST_PROGRESS_BYTES = 16 << 10;

  public static final Duration PACE = Duration.ofSeconds(30);

  private static final Duration MAX_WAIT_FOR_MEMORY = Duration.ofSeconds(20);

  private final Limits limits;
  private final Timers timers;
  private final MemoryPools pools;
  private final @Nullable Team team;

  public Bodies(Limits limits, Timers timers, MemoryPools pools) {
    this(limits, timers, pools, null);
  }

  private Bodies(Limits limits, Timers timers, MemoryPools pools, @Nullable Team team) {
    this.team = team;
    this.limits = limits;
    this.timers = timers;
    this.pools = pools;
  }

  /** The same within a team's share of the pools, past which a body gets 429. */
  public Bodies forTeam(@Nullable Team sender) {
    return sender == null ? this : new Bodies(limits, timers, pools, sender);
  }

  public @Nullable Team team() {
    return team;
  }

  /**
   * Reads the body and passes it to {@code work}; its memory stays reserved until that has ended.
   * Call it before any asynchronous step. It fails with a {@link Refusal}: 413 over the size limit,
   * 503 without memory, 408 if the sender stalls, 400 if it leaves, 415 for an unknown coding. A
   * compressed body is unpacked, and the limits apply before and after.
   */
  public <T> Future<T> read(
      HttpServerRequest request, Traffic traffic, Function<byte[], Future<T>> work) {
    return read(request, traffic, limits.maxMessageBytes(), work);
  }

  /** The same for a route whose own limit may be lower. */
  public <T> Future<T> read(
      HttpServerRequest request, Traffic traffic, int maxBytes, Function<byte[], Future<T>> work) {
    Reading reading =
        new Reading(
            request, traffic == Traffic.NEW_WORK ? pools.requests() : pools.replies(), maxBytes);
    return reading.start(traffic).compose(work).andThen(done -> reading.release());
  }

  static RpcError incomplete() {
    return RpcError.of(
        ErrorCodes.INVALID_REQUEST, "incompleteBody", "the request ended before its body did");
  }

  static RpcError stalled() {
    return RpcError.of(
        ErrorCodes.INVALID_REQUEST,
        "stalledBody",
        "less than "
            + LEAST_PROGRESS_BYTES
            + " bytes of the request's body arrived in "
            + Durations.write(PACE));
  }

  private final class Reading {
    private final HttpServerRequest request;
    private final MessagePool pool;
    private final Reservation memory;
    private final Promise<byte[]> read = Promise.promise();

    private Timers.@Nullable Alarm watch;

    private final int maxBytes;
    private @Nullable ContentCoding coding;

    Reading(HttpServerRequest request, MessagePool pool, int maxBytes) {
      this.maxBytes = maxBytes;
      this.request = request;
      this.pool = pool;
      this.memory = pool.newReservation(team == null ? null : team.memory());
    }

    Future<byte[]> start(Traffic traffic) {
      try {
        coding = ContentCoding.of(request.headers());
      } catch (Refusal unknown) {
        return Future.failedFuture(unknown);
      }
      long announced = Body.announcedLength(request.headers());
      if (request.isEnded()) {
        read.complete(new byte[0]);
      } else if (traffic == Traffic.RUNNING_WORK
          && announced > 0
          && announced <= maxBytes
          && !memory.tryResize(announced + REQUEST_OVERHEAD_BYTES)) {
        awaitRoom(announced);
      } else {
        receive(announced);
      }
      return read.future();
    }

    private void awaitRoom(long announced) {
      request.pause();
      watch = timers.after(MAX_WAIT_FOR_MEMORY, this::refuseForLoad);
      memory
          .resize(announced + REQUEST_OVERHEAD_BYTES)
          .onComplete(
              room -> {
                if (room.failed() || request.response().closed()) {
                  refuseForLoad();
                } else if (!read.future().isComplete()) {
                  requireNonNull(watch).cancel();
                  receive(announced);
                  request.resume();
                }
              });
    }

    private void receive(long announced) {
      if (admit(Math.max(announced, 0))) {
        Body body = new Body(limits.maxMessageBytes(), announced);
        BodyShortcut.install(request, body, announced);
        request.handler(
            chunk -> {
              if (admit((long) body.size() + chunk.length())) {
                body.append(chunk);
                memory.set(Math.max(memory.bytes(), body.capacity()));
              }
            });
        request.endHandler(end -> received(body.bytes()));
        request.exceptionHandler(cause -> refuse(400, incomplete()));
        // A small body that has a connection to itself is left to ConnectionWatch, to save a timer.
        if (announced < 0
            || announced > LEAST_PROGRESS_BYTES
            || request.version() == HttpVersion.HTTP_2) {
          watch(body, 0);
        }
      }
    }

    private void received(byte[] body) {
      if (coding == null || body.length == 0) {
        read.tryComplete(body);
        return;
      } else if (watch != null) {
        watch.cancel();
      }
      unpack(coding, body)
          .onFailure(
              damaged ->
                  refuse(
                      400,
                      RpcError.of(
                          ErrorCodes.INVALID_REQUEST,
                          "contentEncoding",
                          "the body is not what its Content-Encoding says: "
                              + RpcError.describe(damaged))));
    }

    /** A few kilobytes can unpack to many megabytes, so a first pass only measures them. */
    private Future<?> unpack(ContentCoding from, byte[] packed) {
      return Offload.always(
              () -> from.unpackedSize(packed, Math.min(maxBytes, limits.maxMessageBytes())))
          .compose(
              size -> {
                if (!admit(size)) {
                  return Future.succeededFuture();
                }
                memory.set(size + packed.length + REQUEST_OVERHEAD_BYTES);
                return Offload.scanning(
                        size + packed.length, () -> from.unpack(packed, size.intValue()))
                    .onSuccess(
                        bytes -> {
                          keepOnly(size);
                          read.tryComplete(bytes);
                        });
              });
    }

    private boolean admit(long bodyBytes) {
      long bytes = bodyBytes + REQUEST_OVERHEAD_BYTES;
      if (bodyBytes > limits.maxMessageBytes()) {
        refuse(413, limits.tooLarge("the request"));
      } else if (bodyBytes > maxBytes) {
        refuse(
            413,
            RpcError.of(
                ErrorCodes.LIMIT, "routeBytes", "this route takes at most " + maxBytes + " bytes"));
      } else if (bytes <= memory.bytes() || memory.tryResize(bytes)) {
        return true;
      } else if (bytes > (team == null ? pool.size() : pool.largest())) {
        refuse(
            413,
            RpcError.of(
                ErrorCodes.LIMIT,
                "maxBufferedBytes",
                "the request is larger than "
                    + (team == null ? "" : "a team's share of ")
                    + poolName()));
      } else if (team != null
          && team.memory().isFull(pool, memory.bytes(), bytes - memory.bytes())) {
        refuse(429, team.outOfMemory(pool.name().label()).error());
      } else {
        refuseForLoad();
      }
      return false;
    }

    private void refuseForLoad() {
      if (!read.future().isComplete()) {
        pool.countRefusal();
        refuse(
            503,
            RpcError.of(
                ErrorCodes.SHED,
                "maxBufferedBytes",
                "requests in progress fill " + poolName() + "; try again"));
      }
    }

    private String poolName() {
      String name =
          pool.name() == PoolName.REQUESTS
              ? "limits.maxBufferedBytes"
              : "the memory pool `" + pool.name().label() + "`";
      return name + " (" + pool.size() + " bytes)";
    }

    private void watch(Body body, int sizeBefore) {
      watch =
          timers.after(
              PACE,
              () -> {
                if (read.future().isComplete()) {
                  return;
                } else if (body.size() - sizeBefore >= LEAST_PROGRESS_BYTES) {
                  keepOnly(body.capacity());
                  watch(body, body.size());
                  return;
                }
                refuse(408, stalled());
              });
    }

    /** A slow sender does not keep others from the memory that it has only announced a need for. */
    private void keepOnly(long bodyBytes) {
      memory.set(Math.min(memory.bytes(), bodyBytes + REQUEST_OVERHEAD_BYTES));
    }

    // The rest is read and dropped: closing on unread data would reset the connection, answer and
    // all.
    private void refuse(int status, RpcError error) {
      if (!request.isEnded()) {
        request.handler(null).endHandler(null).resume();
      }
      read.tryFail(new Refusal(status, error));
    }

    void release() {
      memory.close();
      if (watch != null) {
        watch.cancel();
      }
    }
  }
}
