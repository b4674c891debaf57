package dev.stepgate.server.grpc;

import com.google.protobuf.Descriptors.Descriptor;
import dev.stepgate.async.Offload;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.services.ServiceCall;
import dev.stepgate.server.services.ServiceErrors;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Future;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.grpc.server.GrpcServerResponse;
import java.util.List;
import java.util.function.Function;

/** One call whose request has been read. It belongs to the event loop of its connection. */
final class GrpcCall {
  private final HttpServerRequest request;
  private final GrpcServerResponse<Buffer, Buffer> response;
  private final Descriptor answerType;
  private final ServiceCall service;
  private final int maxBytes;

  GrpcCall(
      HttpServerRequest request,
      GrpcServerResponse<Buffer, Buffer> response,
      Descriptor answerType,
      ServiceCall service,
      int maxBytes) {
    this.request = request;
    this.response = response;
    this.answerType = answerType;
    this.service = service;
    this.maxBytes = maxBytes;
  }

  HttpServerRequest http() {
    return request;
  }

  ServiceCall service() {
    return service;
  }

  /** Sends the only answer, and completes once it has left. */
  Future<Void> answer(Json message) {
    return withEncoded(
        List.of(message), maxBytes, "the answer", false, encoded -> response.end(encoded.get(0)));
  }

  /** The same for an answer that is always alike, and so is kept encoded. */
  Future<Void> answer(byte[] encoded) {
    return Responses.isOver(request.response()) ? ended() : response.end(Buffers.of(encoded));
  }

  private static Future<Void> ended() {
    return Future.failedFuture(ServiceErrors.refusal(503, "the call has ended"));
  }

  /** Sends some answers of a stream, and completes once they have left. */
  Future<Void> send(List<Json> messages) {
    return withEncoded(messages, maxBytes, "an event", false, this::write);
  }

  /**
   * The same for a sender that holds no memory of the pool {@code reads}, and so may wait for it.
   */
  Future<Void> sendWhenRoom(Json message, int limit, String what) {
    return withEncoded(List.of(message), limit, what, true, this::write);
  }

  private Future<Void> write(List<Buffer> encoded) {
    Future<Void> last = Future.succeededFuture();
    for (Buffer message : encoded) {
      last = response.write(message);
    }
    return last;
  }

  /** Ends a stream with the status OK. */
  Future<Void> end() {
    return Responses.isOver(request.response()) ? Future.succeededFuture() : response.end();
  }

  private Future<Void> withEncoded(
      List<Json> messages,
      int limit,
      String what,
      boolean waits,
      Function<List<Buffer>, Future<Void>> write) {
    long textBytes = messages.stream().mapToLong(Json::size).sum();
    Reservation memory = service.memory().sibling();
    return Offload.sized(
            textBytes,
            () ->
                messages.stream()
                    .map(message -> MessageWriter.measure(answerType, message, limit, what))
                    .toList())
        .compose(
            measured -> {
              long bytes = measured.stream().mapToLong(MessageWriter::size).sum();
              if (!waits) {
                memory.set(bytes);
              }
              return memory
                  .resize(bytes)
                  .compose(
                      room ->
                          Offload.scanning(
                              textBytes,
                              () ->
                                  measured.stream()
                                      .map(message -> Buffers.of(message.toBytes()))
                                      .toList()));
            })
        .compose(encoded -> Responses.isOver(request.response()) ? ended() : write.apply(encoded))
        .andThen(done -> memory.close());
  }
}
