package dev.stepgate.store;

import static java.util.Objects.requireNonNull;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.EnumMap;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.LongAdder;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Whether a part of the store works. It counts refusals, and logs when they begin and end. */
public final class StoreHealth {
  private static final Logger LOG = LoggerFactory.getLogger(StoreHealth.class);

  /** A full disk still takes some small writes, so one success does not show that it has room. */
  public static final Duration FULL_FOR = Duration.ofSeconds(30);

  /** What can fail by itself. */
  public enum Part {
    DATABASE("database", "the store", "new runs are refused and open ones wait"),
    BLOB_FOLDER("blobFolder", "the blob folder", "blobs are refused"),
    BLOB_BUCKET("blobBucket", "the blob bucket", "blobs are refused");

    private final String label;
    private final String phrase;
    private final String effect;

    Part(String label, String phrase, String effect) {
      this.label = label;
      this.phrase = phrase;
      this.effect = effect;
    }
  }

  /** Why work was refused. Whatever is neither of the others counts as unreachable. */
  public enum Fault {
    UNREACHABLE("unreachable"),
    READ_ONLY("readOnly"),
    FULL("full");

    private final String label;

    Fault(String label) {
      this.label = label;
    }
  }

  /** A failure whose kind is known where it is found. */
  public static final class Failure extends IOException {
    private final Fault fault;

    public Failure(Fault fault, String message) {
      super(message);
      this.fault = fault;
    }

    public Fault fault() {
      return fault;
    }
  }

  private final Part part;
  private final InstantSource clock;
  private final Map<Fault, LongAdder> refusals = new EnumMap<>(Fault.class);
  private final AtomicBoolean failing = new AtomicBoolean();
  private volatile Instant fullUntil = Instant.MIN;

  public StoreHealth(Part part, InstantSource clock) {
    this.part = part;
    this.clock = clock;
    for (Fault fault : Fault.values()) {
      refusals.put(fault, new LongAdder());
    }
  }

  public void register(MeterRegistry registry) {
    Gauge.builder("stepgate.store.available", this, health -> health.isFailing() ? 0 : 1)
        .description("0 from a failure of the store until it can be written again, else 1")
        .tag("part", part.label)
        .register(registry);
    refusals.forEach(
        (fault, count) ->
            FunctionCounter.builder("stepgate.store.refusals", count, LongAdder::sum)
                .description("Reads and transactions that the store has failed")
                .tags("part", part.label, "reason", fault.label)
                .register(registry));
  }

  public boolean isFailing() {
    return failing.get();
  }

  public void wrote() {
    if (failing.get() && !clock.instant().isBefore(fullUntil) && failing.getAndSet(false)) {
      LOG.info("{} works again", part.phrase);
    }
  }

  /** Notes a failure, and returns the error for the caller. */
  public RpcException refuse(Fault fault, String why) {
    requireNonNull(refusals.get(fault)).increment();
    if (fault == Fault.FULL) {
      fullUntil = clock.instant().plus(FULL_FOR);
    }
    if (!failing.getAndSet(true)) {
      LOG.error("{} fails; {}: {}", part.phrase, part.effect, why);
    }
    return new RpcException(
        ErrorCodes.SHED, "storeUnavailable", part.phrase + " is full or unreachable: " + why);
  }
}
