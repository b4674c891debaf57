package dev.stepgate.builtin;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.component.Subflows;
import dev.stepgate.flow.BuiltinNames;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.BlobStore;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.outbound.OutboundClient;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;

/** The provider behind a plugin of type {@code builtin}. */
public final class Builtins implements Provider {
  private final Map<String, Builtin> fromStepflow;
  private final Map<String, Builtin> ownBuiltins;

  private final Limits limits;

  /** {@code subflows} is first used by a call, so the engine may be created after this provider. */
  public Builtins(
      Vertx vertx,
      OutboundClient client,
      BuiltinSettings settings,
      BlobStore blobStore,
      Supplier<Subflows> subflows,
      Limits limits,
      Map<String, String> environment) {
    BlobBuiltins blobs = new BlobBuiltins(blobStore);
    ChildRuns children = new ChildRuns(subflows, limits, settings.errorNames());
    this.limits = limits;

    this.ownBuiltins =
        Map.of(
            "aggregate",
            new Aggregate(limits),
            "fail",
            LogAndFail::fail,
            "gate",
            new OpenGate(),
            "http",
            new Http(client, settings.allowedHosts(), limits),
            "log",
            LogAndFail::log,
            "sleep",
            new Sleep(new LoopTimers(vertx)));
    this.fromStepflow =
        Map.of(
            "create_messages",
            OpenAi::createMessages,
            "eval",
            children::eval,
            "get_blob",
            blobs::get,
            "iterate",
            (input, call) -> new Iteration(vertx, children, input, call).start(),
            "load_file",
            new LoadFile(vertx, settings, limits),
            "map",
            children::map,
            "openai",
            new OpenAi(client, limits, environment),
            "put_blob",
            blobs::put);
  }

  @Override
  public Future<List<ComponentInfo>> list() {
    return Future.succeededFuture(BuiltinDescriptions.ALL);
  }

  @Override
  public Future<Outcome> execute(String component, Call call) {
    String name = component.startsWith("/") ? component.substring(1) : component;
    Builtin builtin = fromStepflow.getOrDefault(name, ownBuiltins.get(name));
    if (name.equals("value") || name.equals("noop")) {
      return Future.succeededFuture(Outcome.success(call.input()));
    } else if (builtin == null) {
      String hint = Spelling.hint(name, BuiltinNames.ALL);
      RpcError unknown =
          RpcError.of(
              ErrorCodes.TRANSPORT,
              "unknownComponent",
              "there is no builtin `" + name + "`" + hint);
      return Future.succeededFuture(Outcome.failure(unknown, Outcome.Cause.FINAL));
    } else if (call.cancellation().isCancelled()) {
      return Future.succeededFuture(Outcome.cancelled());
    }
    return Offload.sized(call.input().size(), () -> builtin.read(call.input()))
        .compose(input -> builtin.execute(input, call))
        .map(outcome -> withinLimit(name, outcome))
        .otherwise(failure -> failed(name, failure));
  }

  private Outcome withinLimit(String name, Outcome outcome) {
    return outcome instanceof Outcome.Success success
            && success.output().size() > limits.maxMessageBytes()
        ? Outcome.failure(limits.tooLarge("the output of " + name), Outcome.Cause.FINAL)
        : outcome;
  }

  private Outcome failed(String name, Throwable failure) {
    RpcError error = RpcError.from(failure);
    if (error.code() == ErrorCodes.CANCELLED) {
      return Outcome.cancelled();
    } else if (error.code() == ErrorCodes.SHED) {
      return Outcome.failure(error, Outcome.Cause.SENT);
    } else if (error.code() == ErrorCodes.OVER_QUOTA) {
      return Outcome.failure(error, Outcome.Cause.SHED);
    }
    // Stepflow reports its built-ins' failures with the transport code, and flows may test for it.
    long code =
        error.code() == ErrorCodes.LIMIT || ownBuiltins.containsKey(name)
            ? error.code()
            : ErrorCodes.TRANSPORT;
    return Outcome.failure(
        new RpcError(code, name + ": " + error.message(), error.data()), Outcome.Cause.FINAL);
  }
}
