package dev.stepgate.server.grpc;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.Descriptors.MethodDescriptor;
import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.component.Caller;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.Limits;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.services.ServiceCall;
import dev.stepgate.server.services.ServiceErrors;
import dev.stepgate.transport.Packing;
import dev.stepgate.transport.RequestViews;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.grpc.server.GrpcServer;
import io.vertx.grpc.server.GrpcServerOptions;
import io.vertx.grpc.server.GrpcServerRequest;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Serves calls through Vert.x's gRPC server. Every method here takes one message, and {@link
 * Bodies} has read it before the server sees the request. So its size, memory and pace are bounded
 * like any body's.
 */
final class GrpcEndpoint {
  /** The flag and the length before each message. */
  static final int PREFIX_BYTES = 5;

  private static final byte[] EMPTY_MESSAGE = new byte[PREFIX_BYTES];

  /** What a call that stays open holds besides its request. */
  private static final int CALL_BYTES = 2048;

  /** Serves a call, and completes once its answer has left or its stream has ended. */
  interface Method {
    Future<Void> serve(GrpcCall call);
  }

  private final Map<String, MethodDescriptor> methods;
  private final GrpcServer server;
  private final Limits limits;
  private final int maxAnswerBytes;

  /** The server has one handler for all calls, and runs it while it is given a request. */
  private static final ThreadLocal<Consumer<GrpcServerRequest<Buffer, Buffer>>> ACCEPTING =
      new ThreadLocal<>();

  /** It blocks. */
  GrpcEndpoint(Vertx vertx, Limits limits, MemoryPools memory) throws Exception {
    this.methods = Schema.methods();
    this.limits = limits;
    this.maxAnswerBytes =
        (int)
            Math.min(
                Integer.MAX_VALUE - 8,
                Math.max(
                    memory.plan().maxAnswerBytes(), limits.maxMessageBytes() + (long) CALL_BYTES));
    this.server =
        GrpcServer.server(
                vertx, new GrpcServerOptions().setMaxMessageSize(limits.maxMessageBytes()))
            .callHandler(call -> ACCEPTING.get().accept(call));
  }

  /**
   * Reads the body's message, and completes once the body is no longer needed.
   *
   * @param held is given the size of the message as JSON; close it when the call has ended
   */
  Future<GrpcCall> open(
      HttpServerRequest request, byte[] body, Caller caller, Reservation held, Reservation answer) {
    if (body.length < PREFIX_BYTES
        || ByteBuffer.wrap(body).getInt(1) != body.length - PREFIX_BYTES) {
      throw ServiceErrors.refusal(400, "the call must have exactly one message");
    }
    MethodDescriptor method = requireNonNull(methods.get(request.path()));
    Promise<GrpcCall> opened = Promise.promise();
    Cancellation departure = new Cancellation();
    departure.onCancel(() -> opened.tryFail(ServiceErrors.refusal(503, "the client has left")));
    ACCEPTING.set(
        call ->
            read(method, request, body, held)
                .map(
                    json -> {
                      held.set(json.size() + (long) CALL_BYTES);
                      ServiceCall service =
                          new ServiceCall(
                              Fields.of(json, "the request"),
                              request.headers(),
                              caller,
                              answer,
                              departure,
                              held::close);
                      return new GrpcCall(
                          request,
                          call.response(),
                          method.getOutputType(),
                          service,
                          maxAnswerBytes);
                    })
                .onComplete(opened::tryComplete, opened::tryFail));
    try {
      // The server writes the answers. Given the message too, it would only copy it twice.
      RequestViews.replay(request, EMPTY_MESSAGE, server);
    } finally {
      ACCEPTING.remove();
    }
    if (Responses.isOver(request.response())) {
      departure.cancel();
    } else {
      request.response().closeHandler(closed -> departure.cancel());
    }
    return opened.future();
  }

  private Future<Json> read(
      MethodDescriptor method, HttpServerRequest request, byte[] body, Reservation held) {
    return body[0] == 0
        ? parse(method, body, PREFIX_BYTES)
        : unpack(request.getHeader("grpc-encoding"), body, held)
            .compose(plain -> parse(method, plain, 0));
  }

  private Future<Json> parse(MethodDescriptor method, byte[] bytes, int start) {
    return Offload.sized(
        bytes.length, () -> MessageReader.read(method.getInputType(), bytes, start, limits));
  }

  /** A few kilobytes can unpack to many megabytes, so a first pass only measures them. */
  private Future<byte[]> unpack(@Nullable String encoding, byte[] body, Reservation held) {
    Packing packing = Packing.named(encoding);
    if (packing == null) {
      return Future.failedFuture(
          ServiceErrors.refusal(
              501, "a compressed message needs the `grpc-encoding` gzip or deflate"));
    }
    return Offload.always(
        () -> {
          requireRoom(held, body.length);
          byte[] packed = Arrays.copyOfRange(body, PREFIX_BYTES, body.length);
          try {
            long size = packing.unpackedSize(packed, limits.maxMessageBytes());
            if (size > limits.maxMessageBytes()) {
              throw new Refusal(413, limits.tooLarge("the unpacked message"));
            }
            requireRoom(held, size);
            return packing.unpackExactly(packed, (int) size);
          } catch (IOException damaged) {
            throw ServiceErrors.refusal(400, "the message is not what its `grpc-encoding` says");
          }
        });
  }

  private static void requireRoom(Reservation held, long moreBytes) {
    if (!held.tryResize(held.bytes() + moreBytes)) {
      throw ServiceErrors.refusal(503, "there is no memory to unpack the message now; try again");
    }
  }
}
