package dev.stepgate.dispatch;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.PathPattern;
import dev.stepgate.component.RouteTerms;
import dev.stepgate.protocol.ComponentInfo;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * What a provider last listed, for the prefix routes that lead to it. A path that is not there
 * makes it ask again, but at most once in {@link #FRESH}. Any event loop may use it.
 */
final class ListedPaths {
  private static final Duration FRESH = Duration.ofSeconds(5);

  private record Listing(Set<String> paths, List<PathPattern> patterns, long at) {
    boolean has(String path, RouteTerms terms) {
      if (paths.contains(path)) {
        return terms.allowsId().test(path);
      }
      return patterns.stream()
          .anyMatch(
              pattern -> pattern.match(path) != null && terms.allowsId().test(pattern.toString()));
    }
  }

  private final Supplier<Future<List<ComponentInfo>>> list;
  private final Timers timers;
  private volatile @Nullable Listing latest;
  private @Nullable Future<Listing> asking;

  ListedPaths(Supplier<Future<List<ComponentInfo>>> list, Timers timers) {
    this.list = list;
    this.timers = timers;
  }

  /**
   * If the provider cannot list, it gets the call, so that the caller learns what is wrong with it.
   */
  Future<Boolean> has(String path, RouteTerms terms, Cancellation cancellation) {
    Listing known = latest;
    if (known != null && known.has(path, terms)) {
      return Future.succeededFuture(true);
    } else if (known != null && timers.nanos() - known.at() < FRESH.toNanos()) {
      return Future.succeededFuture(false);
    }
    Future<Listing> fresh = refresh();
    Promise<Boolean> answer = Promise.promise();
    Runnable unknown = () -> answer.tryComplete(terms.allowsId().test(path));
    Cancellation.Registration leaving = cancellation.onCancel(unknown);
    (fresh.isComplete() ? fresh : EventLoops.here(fresh))
        .onComplete(
            listing -> answer.tryComplete(listing.has(path, terms)), failure -> unknown.run());
    return answer.future().andThen(done -> leaving.remove());
  }

  private synchronized Future<Listing> refresh() {
    if (asking == null || asking.isComplete()) {
      asking = list.get().map(this::keep);
    }
    return asking;
  }

  private Listing keep(List<ComponentInfo> components) {
    Listing listing = new Listing(new HashSet<>(), new ArrayList<>(), timers.nanos());
    for (ComponentInfo info : components) {
      String path = info.component().startsWith("/") ? info.component() : "/" + info.component();
      listing.paths().add(path);
      PathPattern.ofComponent(path).ifPresent(listing.patterns()::add);
    }
    latest = listing;
    return listing;
  }
}
