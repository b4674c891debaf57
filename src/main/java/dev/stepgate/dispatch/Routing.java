package dev.stepgate.dispatch;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.RouteTerms;
import dev.stepgate.flow.BuiltinNames;
import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The routes and the plugins they lead to, as of one reading of the config. */
public record Routing(Routes routes, Map<String, Plugin> plugins) {
  /** Where a call goes. */
  record Destination(Plugin plugin, Routes.Target target) {
    String component() {
      return target.component();
    }

    Rule rule() {
      return target.rule();
    }

    RouteTerms terms() {
      return new RouteTerms(rule().queue(), target.byPrefix() ? rule()::allowsId : id -> true);
    }
  }

  /**
   * The first candidate, or null if no route fits. If {@code input} is null, conditions are assumed
   * to hold.
   */
  @Nullable Destination resolve(String path, @Nullable Json input) {
    return to(target(routes, path, input));
  }

  /**
   * The path that the routes are asked for: {@code /builtin/eval} for an {@code eval} that has no
   * route of its own.
   */
  public String routedPath(String path) {
    return BuiltinNames.bare(path)
        .filter(name -> routes.resolve(path, null) == null)
        .map(name -> "/builtin/" + name)
        .orElse(path);
  }

  @Nullable Destination after(Destination tried) {
    return to(tried.target().next());
  }

  private @Nullable Destination to(Routes.@Nullable Target target) {
    Plugin plugin = target == null ? null : plugins.get(target.rule().plugin());
    return target == null || plugin == null ? null : new Destination(plugin, target);
  }

  /** The first candidate from {@code first} on whose plugin has the component, or may have. */
  Future<Optional<Destination>> choose(@Nullable Destination first, Cancellation cancellation) {
    if (first == null || !first.target().byPrefix()) {
      return Future.succeededFuture(Optional.ofNullable(first));
    }
    return first
        .plugin()
        .mayServe(first.component(), first.terms(), cancellation)
        .compose(
            may ->
                may
                    ? Future.succeededFuture(Optional.of(first))
                    : choose(after(first), cancellation));
  }

  /** As {@link #choose}, for one who cannot wait: null also while a plugin has yet to list. */
  @Nullable Destination chooseNow(String path, Json input) {
    Optional<Destination> chosen = choose(resolve(path, input), new Cancellation()).result();
    return chosen == null ? null : chosen.orElse(null);
  }

  /**
   * Like {@link Routes#resolve}, but an unrouted name such as {@code eval} is tried as a built-in.
   */
  public static Routes.@Nullable Target target(Routes routes, String path, @Nullable Json input) {
    Routes.Target target = routes.resolve(path, input);
    return target != null
        ? target
        : BuiltinNames.bare(path)
            .map(name -> routes.resolve("/builtin/" + name, input))
            .orElse(null);
  }
}
