package dev.stepgate.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.protobuf.DescriptorProtos.FileDescriptorProto;
import com.google.protobuf.DescriptorProtos.FileDescriptorSet;
import com.google.protobuf.Descriptors.DescriptorValidationException;
import com.google.protobuf.Descriptors.FileDescriptor;
import com.google.protobuf.Descriptors.MethodDescriptor;
import com.google.protobuf.DynamicMessage;
import com.google.protobuf.util.JsonFormat;
import dev.stepgate.json.Json;
import dev.stepgate.server.http.GrpcRefusals.Status;
import io.vertx.core.Context;
import io.vertx.core.MultiMap;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientConnection;
import io.vertx.core.http.HttpClientOptions;
import io.vertx.core.http.HttpClientResponse;
import io.vertx.core.http.HttpConnectOptions;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpVersion;
import io.vertx.core.http.RequestOptions;
import java.io.IOException;
import java.io.InputStream;
import java.net.URLDecoder;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * One HTTP/2 connection that makes gRPC calls. Messages are JSON, which protobuf's own library
 * translates.
 */
public final class GrpcClient implements AutoCloseable {
  private static final Map<String, MethodDescriptor> METHODS = methods();

  /** How a call ended; {@code status} is OK or a name such as NOT_FOUND. */
  public record Ending(String status, String message) {}

  /** A call under way. */
  public record Call(BlockingQueue<JsonNode> answers, CompletableFuture<Ending> ending) {
    public JsonNode next() {
      return Await.next(answers);
    }

    public Ending end() {
      return Await.result(ending);
    }

    /** The only answer of a call that must succeed. */
    public JsonNode answer() {
      assertThat(end()).isEqualTo(new Ending("OK", ""));
      return next();
    }
  }

  private final Vertx vertx = Vertx.vertx(new VertxOptions().setEventLoopPoolSize(1));
  private final Context loop = vertx.getOrCreateContext();
  private final HttpClientAgent client =
      vertx.createHttpClient(
          new HttpClientOptions()
              .setProtocolVersion(HttpVersion.HTTP_2)
              .setHttp2ClearTextUpgrade(false));
  private final HttpClientConnection connection;
  private final CompletableFuture<Void> thawed = new CompletableFuture<>();

  public GrpcClient(int port) {
    connection =
        Await.on(
            loop,
            () -> client.connect(new HttpConnectOptions().setHost("127.0.0.1").setPort(port)));
  }

  private static Map<String, MethodDescriptor> methods() {
    Map<String, FileDescriptor> files = new HashMap<>();
    try (InputStream in =
        GrpcClient.class.getResourceAsStream("/dev/stepgate/server/grpc/services.binpb")) {
      for (FileDescriptorProto file : FileDescriptorSet.parseFrom(in).getFileList()) {
        files.put(
            file.getName(),
            FileDescriptor.buildFrom(
                file,
                file.getDependencyList().stream().map(files::get).toArray(FileDescriptor[]::new)));
      }
    } catch (IOException | DescriptorValidationException e) {
      throw new AssertionError(e);
    }
    return files.values().stream()
        .flatMap(file -> file.getServices().stream())
        .flatMap(service -> service.getMethods().stream())
        .collect(
            Collectors.toMap(
                method -> method.getService().getName() + "/" + method.getName(),
                method -> method));
  }

  /** All methods, each as {@code Service/Method}. */
  public static Set<String> methodNames() {
    return METHODS.keySet();
  }

  /** {@code json} may use single quotes; {@code headers} are names and values in turn. */
  public Call call(String method, String json, String... headers) {
    DynamicMessage.Builder message = DynamicMessage.newBuilder(METHODS.get(method).getInputType());
    try {
      JsonFormat.parser().merge(json.replace('\'', '"'), message);
    } catch (IOException e) {
      throw new AssertionError(e);
    }
    return send(method, framed(message.build().toByteArray()), headers);
  }

  public static byte[] framed(byte[] message) {
    return ByteBuffer.allocate(5 + message.length)
        .put((byte) 0)
        .putInt(message.length)
        .put(message)
        .array();
  }

  /** Sends any bytes as the call's body. */
  public Call send(String method, byte[] body, String... headers) {
    Call call = new Call(new LinkedBlockingQueue<>(), new CompletableFuture<>());
    RequestOptions options =
        new RequestOptions()
            .setMethod(HttpMethod.POST)
            .setURI("/stepflow.v1." + method)
            .putHeader("content-type", "application/grpc");
    for (int i = 0; i < headers.length; i += 2) {
      options.putHeader(headers[i], headers[i + 1]);
    }
    loop.runOnContext(
        now ->
            connection
                .request(options)
                .compose(
                    request -> {
                      // Like real clients, it announces no length.
                      request.setChunked(true).end(Buffer.buffer(body));
                      return request.response();
                    })
                .onComplete(
                    response -> read(response, method, call),
                    call.ending()::completeExceptionally));
    return call;
  }

  private static void read(HttpClientResponse response, String method, Call call) {
    Buffer[] unread = {Buffer.buffer()};
    response
        .exceptionHandler(call.ending()::completeExceptionally)
        .handler(
            chunk -> {
              unread[0].appendBuffer(chunk);
              while (unread[0].length() >= 5 && unread[0].length() >= 5 + unread[0].getInt(1)) {
                int end = 5 + unread[0].getInt(1);
                call.answers().add(decode(method, unread[0].getBytes(5, end)));
                unread[0] = unread[0].getBuffer(end, unread[0].length());
              }
            })
        .endHandler(
            ended -> {
              MultiMap fields =
                  response.trailers().isEmpty() ? response.headers() : response.trailers();
              String code = fields.get("grpc-status");
              String name =
                  Stream.of(Status.values())
                      .filter(status -> String.valueOf(status.code).equals(code))
                      .map(Status::name)
                      .findAny()
                      .orElse("0".equals(code) ? "OK" : code);
              call.ending()
                  .complete(
                      new Ending(
                          name,
                          URLDecoder.decode(
                              requireNonNullElse(fields.get("grpc-message"), ""), UTF_8)));
            });
  }

  private static JsonNode decode(String method, byte[] message) {
    try {
      return Json.parse(
              JsonFormat.printer()
                  .printingEnumsAsInts()
                  .print(DynamicMessage.parseFrom(METHODS.get(method).getOutputType(), message)))
          .tree();
    } catch (IOException e) {
      throw new AssertionError(e);
    }
  }

  /**
   * Stops all reading and writing, as if the process had frozen, so that not even a PING is
   * answered.
   */
  public void freeze() {
    CompletableFuture<Void> frozen = new CompletableFuture<>();
    loop.runOnContext(
        now -> {
          frozen.complete(null);
          thawed.join();
        });
    Await.result(frozen);
  }

  @Override
  public void close() {
    thawed.complete(null);
    Await.result(vertx.close());
  }
}
