package dev.stepgate.server.grpc;

import static dev.stepgate.server.auth.Permission.ADMIN;
import static dev.stepgate.server.auth.Permission.PUBLIC;
import static dev.stepgate.server.auth.Permission.READ;
import static dev.stepgate.server.auth.Permission.RUN;
import static dev.stepgate.server.auth.Permission.RUN_ADMIN;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Offload;
import dev.stepgate.component.Callbacks;
import dev.stepgate.engine.Engine;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.pull.TaskQueues;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.GrpcRefusals;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.FaceRouter;
import dev.stepgate.server.route.Route;
import dev.stepgate.server.services.FlowsService;
import dev.stepgate.server.services.InfoService;
import dev.stepgate.server.services.RunsService;
import dev.stepgate.server.services.ServiceCall;
import dev.stepgate.server.services.ServiceErrors;
import dev.stepgate.store.BlobStore;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.transport.RequestViews;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The table of the gRPC methods. The classes of gRPC and protobuf are loaded by the first call. */
public final class GrpcApi {
  private static final String PREFIX = "/stepflow.v1.";
  private static final String COMPLETE_TASK = "OrchestratorService/CompleteTask";

  /** Enough of a completion to hold its task's id. */
  private static final int HEAD_BYTES = 64;

  /** What the methods serve. */
  public record Parts(
      Vertx vertx,
      Engine engine,
      BlobStore blobs,
      TaskQueues tasks,
      Callbacks runtime,
      InfoService info,
      Bodies bodies,
      MemoryPools memory,
      Limits limits,
      Tracing tracing,
      Supplier<WorkerListenerSettings> workers) {}

  private final Parts parts;
  private final WorkerServices workers;
  private volatile @Nullable Future<GrpcEndpoint> endpoint;

  public GrpcApi(Parts parts) {
    this.parts = parts;
    this.workers =
        new WorkerServices(
            parts.tasks(),
            parts.runtime(),
            parts.engine().runs(),
            parts.tracing(),
            parts.workers());
  }

  /**
   * The face of the main port. It refuses the workers' methods while those have a listener of their
   * own.
   */
  public Face mainFace() {
    RunsService runs =
        new RunsService(parts.engine(), parts.tracing(), parts.memory().plan().maxAnswerBytes());
    FlowsService flows = new FlowsService(parts.engine().flows());
    List<Route> routes = new ArrayList<>(workerRoutes(true));
    routes.addAll(
        List.of(
            client("RunsService/CreateRun", RUN, unary(runs::create)),
            client("RunsService/GetRun", READ, unary(runs::get)),
            client("RunsService/GetRunItems", READ, unary(runs::items)),
            client(
                "RunsService/GetRunEvents",
                READ,
                call -> runs.events(call.service(), call::send).compose(ended -> call.end())),
            client("RunsService/GetRunFlow", READ, unary(runs::flow)),
            client("RunsService/GetRunSteps", READ, unary(runs::steps)),
            client("RunsService/GetStepDetail", READ, unary(runs::step)),
            client("RunsService/ListRuns", READ, unary(runs::list)),
            client("RunsService/CancelRun", RUN, unary(runs::cancel)),
            deletion("RunsService/DeleteRun", RUN_ADMIN, "runId", runs::delete),
            client("FlowsService/StoreFlow", RUN, unary(flows::store)),
            client("FlowsService/GetFlow", READ, unary(flows::get)),
            client("FlowsService/GetFlowVariables", READ, unary(flows::variables)),
            deletion("FlowsService/DeleteFlow", ADMIN, "flowId", flows::delete),
            client(
                "ComponentsService/ListRegisteredComponents",
                READ,
                unary(parts.info()::components)),
            client("HealthService/HealthCheck", PUBLIC, unary(parts.info()::health))));
    return new Face(PREFIX, routes, null);
  }

  /** All that the workers' own listener serves. */
  public Face workersFace() {
    return new Face(PREFIX, workerRoutes(false), null);
  }

  private List<Route> workerRoutes(boolean onMainPort) {
    BlobService blobs = new BlobService(parts.blobs());
    return List.of(
        worker(onMainPort, "OrchestratorService/TaskHeartbeat", workers::heartbeat),
        worker(onMainPort, COMPLETE_TASK, workers::complete),
        worker(onMainPort, "OrchestratorService/SubmitRun", unary(workers::submitRun)),
        worker(onMainPort, "OrchestratorService/GetRun", unary(workers::getRun)),
        worker(onMainPort, "TasksService/PullTasks", workers::pull),
        worker(onMainPort, "TasksService/GetOrchestratorForRun", workers::owner),
        worker(onMainPort, "BlobService/PutBlob", unary(blobs::put)),
        worker(onMainPort, "BlobService/GetBlob", unary(blobs::get)));
  }

  private static GrpcEndpoint.Method unary(Function<ServiceCall, Future<Json>> service) {
    return call -> service.apply(call.service()).compose(call::answer);
  }

  private Route client(String path, Permission permission, GrpcEndpoint.Method method) {
    return Route.of(
        HttpMethod.POST,
        path,
        permission,
        (context, principal) ->
            serve(
                context.request(),
                context.request(),
                principal,
                Bodies.Traffic.NEW_WORK,
                method,
                tooLarge -> {}));
  }

  /** The path does not say what is deleted, so the audit log is told. */
  private Route deletion(
      String path,
      Permission permission,
      String idField,
      Function<ServiceCall, Future<Json>> service) {
    return Route.of(
        HttpMethod.POST,
        path,
        permission,
        (context, principal) -> {
          HttpServerRequest request = context.request();
          serve(
              request,
              request,
              principal,
              Bodies.Traffic.NEW_WORK,
              unary(
                  call -> {
                    FaceRouter.openRequest(context).about(call.text(idField));
                    return service.apply(call);
                  }),
              tooLarge -> {});
        });
  }

  /** Workers have no token. What guards these methods is the address that serves them. */
  private Route worker(boolean onMainPort, String path, GrpcEndpoint.Method method) {
    return Route.of(
        HttpMethod.POST,
        path,
        PUBLIC,
        (context, principal) -> {
          if (onMainPort && parts.workers().get().separate()) {
            throw ServiceErrors.refusal(
                403, "workers are not served on this port, but at the address of `server.workers`");
          } else if (path.equals(COMPLETE_TASK)) {
            complete(context.request(), method);
          } else {
            serve(
                context.request(),
                context.request(),
                Principal.UNIDENTIFIED,
                Bodies.Traffic.RUNNING_WORK,
                method,
                tooLarge -> {});
          }
        });
  }

  /**
   * A completion that is over a limit fails its task, which would otherwise be taken for lost and
   * run again.
   */
  private void complete(HttpServerRequest request, GrpcEndpoint.Method method) {
    Buffer head = Buffer.buffer(HEAD_BYTES);
    serve(
        request,
        RequestViews.copyingHead(request, HEAD_BYTES, head),
        Principal.UNIDENTIFIED,
        Bodies.Traffic.RUNNING_WORK,
        method,
        tooLarge ->
            MessageReader.leadingString(
                    head.getBytes(
                        Math.min(GrpcEndpoint.PREFIX_BYTES, head.length()), head.length()))
                .ifPresent(
                    task ->
                        parts
                            .tasks()
                            .reject(
                                task,
                                new RpcError(
                                    ErrorCodes.LIMIT,
                                    "the worker's result was refused: " + tooLarge.message(),
                                    tooLarge.data()))));
  }

  /** {@code source} is the view of the request from which its body is read. */
  private void serve(
      HttpServerRequest request,
      HttpServerRequest source,
      Principal principal,
      Bodies.Traffic traffic,
      GrpcEndpoint.Method method,
      Consumer<RpcError> overLimit) {
    if (!GrpcRefusals.isGrpc(request)) {
      throw ServiceErrors.refusal(
          415, "this is a gRPC method; it needs HTTP/2 and `Content-Type: application/grpc`");
    }
    Reservation held =
        (traffic == Bodies.Traffic.NEW_WORK ? parts.memory().requests() : parts.memory().replies())
            .newReservation(principal.share());
    Reservation answer = parts.memory().reads().newReservation(principal.share());
    parts
        .bodies()
        .forTeam(principal.team())
        .read(
            source,
            traffic,
            body ->
                endpoint()
                    .compose(ready -> ready.open(request, body, principal.caller(), held, answer)))
        .compose(method::serve)
        .onComplete(
            done -> {
              held.close();
              answer.close();
              // A write fails when the client has left, and then nobody is there to be told.
              if (done.failed() && !Responses.isOver(request.response())) {
                Throwable failure = ServiceErrors.asRefusal(done.cause());
                if (failure instanceof Refusal refusal && refusal.status() == 413) {
                  overLimit.accept(refusal.error());
                }
                Responses.refuse(request, failure);
              }
            });
  }

  private Future<GrpcEndpoint> endpoint() {
    Future<GrpcEndpoint> loaded = endpoint;
    return loaded != null && loaded.isComplete() ? loaded : EventLoops.here(load());
  }

  private synchronized Future<GrpcEndpoint> load() {
    Future<GrpcEndpoint> loading = endpoint;
    if (loading == null) {
      // Through a promise, because a future of a context would run every listener on that context.
      Promise<GrpcEndpoint> loaded = Promise.promise();
      Offload.always(() -> new GrpcEndpoint(parts.vertx(), parts.limits(), parts.memory()))
          .onComplete(loaded);
      loading = loaded.future();
      endpoint = loading;
    }
    return loading;
  }
}
