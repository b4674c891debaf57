package dev.stepgate.quota;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Wildcard;
import dev.stepgate.memory.MemoryShare;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** One team's quotas, and what it uses of them on this replica. Any thread may use it. */
public final class Team {
  private final String name;
  private final MemoryShare memory = new MemoryShare();
  private final CallPermits calls = new CallPermits();
  private final AtomicInteger openRuns = new AtomicInteger();
  private final AtomicInteger openRequests = new AtomicInteger();
  private final AtomicInteger listeningStreams = new AtomicInteger();
  private final Map<String, Counter> refusals = new ConcurrentHashMap<>();
  private volatile TeamSettings settings = TeamSettings.UNLIMITED;
  private volatile @Nullable RateLimiter requests;

  /** Null unless the config lists the team, which bounds the metric's labels. */
  private volatile @Nullable MeterRegistry registry;

  Team(String name) {
    this.name = name;
  }

  /** What is in use stays counted, and an unchanged rate keeps its bucket. */
  void use(TeamSettings next, Timers timers, @Nullable MeterRegistry meters) {
    RateLimiter current = requests;
    if (next.rate() == null) {
      requests = null;
    } else if (current == null || !current.rate().equals(next.rate())) {
      requests = new RateLimiter(next.rate(), timers);
    }
    settings = next;
    registry = meters;
    calls.setLimit(next.maxConcurrency());
  }

  public String name() {
    return name;
  }

  public MemoryShare memory() {
    return memory;
  }

  CallPermits calls() {
    return calls;
  }

  int openRuns() {
    return openRuns.get();
  }

  public boolean mayCallAll() {
    return settings.components() == null;
  }

  public boolean mayCall(String path) {
    List<Wildcard> allowed = settings.components();
    return allowed == null || Wildcard.anyMatches(allowed, path);
  }

  /** Counts a request against {@code rate}, or throws {@link OverQuota}. */
  public void countRequest() {
    RateLimiter limiter = requests;
    long wait = limiter == null ? 0 : limiter.tryAcquire();
    if (limiter != null && wait > 0) {
      throw new OverQuota(
          refusal("rate", "its rate (" + limiter.rate() + ")"), Duration.ofNanos(wait));
    }
  }

  /** Counts a request until {@link #closeRequest}, or throws {@link OverQuota}. */
  public void openRequest(int limit) {
    if (!tryAdd(openRequests, limit)) {
      throw new OverQuota(
          refusal(
              "openRequests", "its half of server.maxConnections (" + limit + " open requests)"));
    }
  }

  public void closeRequest() {
    openRequests.decrementAndGet();
  }

  /** Counts an MCP listening stream until {@link #closeStream}, or throws {@link OverQuota}. */
  public void openStream(int limit) {
    if (!tryAdd(listeningStreams, limit)) {
      throw new OverQuota(
          refusal("listeningStreams", "its half of the listening streams (" + limit + ")"));
    }
  }

  public void closeStream() {
    listeningStreams.decrementAndGet();
  }

  /** Counts a new root run until {@link #closeRun}, or throws {@link OverQuota}. */
  public void openRun() {
    int limit = settings.maxOpenRuns();
    if (!tryAdd(openRuns, limit)) {
      throw new OverQuota(refusal("maxOpenRuns", "its maxOpenRuns (" + limit + ")"));
    }
  }

  /** The same for a run that was accepted before, and so is never refused. */
  public void recoverRun() {
    openRuns.incrementAndGet();
  }

  public void closeRun() {
    openRuns.decrementAndGet();
  }

  /** The refusal of new work for which the team's share of that pool has no room. */
  public OverQuota outOfMemory(String pool) {
    return new OverQuota(refusal("memoryShare", "its share of the memory pool `" + pool + "`"));
  }

  RpcError tooManyCalls() {
    return refusal("maxConcurrency", "its maxConcurrency (" + settings.maxConcurrency() + ")");
  }

  /** The error is the same whether or not the component exists. */
  public RpcError forbidden(String path) {
    countRefusal("components");
    return RpcError.of(
        ErrorCodes.NOT_AUTHORISED,
        "components",
        "`" + path + "` is not among the `components` of the team `" + name + "`");
  }

  private RpcError refusal(String quota, String limit) {
    countRefusal(quota);
    return RpcError.of(
        ErrorCodes.OVER_QUOTA, quota, "the team `" + name + "` is at " + limit + "; try again");
  }

  private void countRefusal(String quota) {
    MeterRegistry meters = registry;
    if (meters != null) {
      refusals
          .computeIfAbsent(
              quota,
              first ->
                  Counter.builder("stepgate.team.refusals")
                      .description("Requests, calls and runs that a team's quota refused")
                      .tags("team", name, "quota", quota)
                      .register(meters))
          .increment();
    }
  }

  private static boolean tryAdd(AtomicInteger count, int limit) {
    return count.getAndUpdate(now -> now < limit ? now + 1 : now) < limit;
  }
}
