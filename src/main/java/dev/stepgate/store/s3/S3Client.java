package dev.stepgate.store.s3;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.Buffers;
import dev.stepgate.transport.IncomingBytes;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.outbound.HttpUrl;
import dev.stepgate.transport.outbound.Proxies;
import io.vertx.core.Future;
import io.vertx.core.MultiMap;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpClient;
import io.vertx.core.http.HttpClientOptions;
import io.vertx.core.http.HttpClientRequest;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.PoolOptions;
import io.vertx.core.http.RequestOptions;
import io.vertx.core.net.PemTrustOptions;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Sends signed requests to one bucket, and repeats those that fail in passing. Every failure is an
 * {@link IOException}. The process's outbound client would not do, as it reads each answer whole.
 */
final class S3Client {
  /** A download keeps its connection until it ends. The memory pools admit fewer than this. */
  private static final int MAX_CONNECTIONS = 4096;

  private static final int KEEP_ALIVE_SECONDS = 3;

  /** A listing of a thousand keys has under half of this. */
  private static final int MAX_ANSWER_BYTES = 2 << 20;

  private static final Duration FIRST_PAUSE = Duration.ofMillis(100);
  private static final Duration MAX_PAUSE = Duration.ofSeconds(2);

  /** An answer whose body is still to be read. */
  record Incoming(int status, MultiMap headers, IncomingBytes body, HttpClientRequest request) {
    /** Frees the connection, if the body has not been read to its end. */
    void close() {
      if (!body.hasEnded()) {
        request.reset();
      }
    }
  }

  record Answer(MultiMap headers, Buffer body) {}

  /** An answer in XML. */
  record Document(MultiMap headers, Xml root) {}

  private final Vertx vertx;
  private final Timers timers;
  private final S3Signer signer;
  private final Proxies proxies;
  private final HttpClient http;

  S3Client(Vertx vertx, S3Signer signer, Proxies proxies, @Nullable Path ca) {
    this.vertx = vertx;
    this.timers = new LoopTimers(vertx);
    this.signer = signer;
    this.proxies = proxies;
    HttpClientOptions options =
        new HttpClientOptions()
            .setKeepAliveTimeout(KEEP_ALIVE_SECONDS)
            .setConnectTimeout((int) S3Request.TIMEOUT.toMillis());
    if (ca != null) {
      options.setTrustOptions(new PemTrustOptions().addCertPath(ca.toString()));
    }
    this.http =
        vertx.createHttpClient(
            options,
            new PoolOptions()
                .setHttp1MaxSize(MAX_CONNECTIONS)
                .setMaxWaitQueueSize(MAX_CONNECTIONS));
  }

  Future<Answer> send(S3Request request) {
    return call(request, S3Client::whole);
  }

  /** The service may report an error in the body of a 200, once it has begun to answer. */
  Future<Document> sendForXml(S3Request request) {
    return call(
        request, incoming -> whole(incoming).compose(answer -> blocking(() -> document(answer))));
  }

  private static Document document(Answer answer) throws IOException {
    Xml root = Xml.parse(answer.body().getBytes());
    if (root.name().equals("Error")) {
      throw S3Error.of(200, root);
    }
    return new Document(answer.headers(), root);
  }

  /** The caller reads the body and closes the result. */
  Future<Incoming> open(S3Request request) {
    return call(request, Future::succeededFuture);
  }

  private <T> Future<T> call(S3Request request, Function<Incoming, Future<T>> read) {
    return call(request, read, timers.nanos() + request.retryFor().toNanos(), FIRST_PAUSE);
  }

  private <T> Future<T> call(
      S3Request request, Function<Incoming, Future<T>> read, long deadline, Duration pause) {
    return attempt(request)
        .compose(incoming -> incoming.status() / 100 == 2 ? read.apply(incoming) : error(incoming))
        .recover(
            failure -> {
              boolean isFinal = failure instanceof S3Error error && !error.isPassing();
              // The first attempt is always repeated: it may have met a connection that was dead.
              if (isFinal || (!pause.equals(FIRST_PAUSE) && timers.nanos() - deadline > 0)) {
                return Future.failedFuture(asIoException(failure));
              }
              Duration longer = pause.compareTo(MAX_PAUSE) < 0 ? pause.multipliedBy(2) : pause;
              return vertx
                  .timer(pause.toMillis(), MILLISECONDS)
                  .compose(paused -> call(request, read, deadline, longer));
            });
  }

  static IOException asIoException(Throwable failure) {
    return failure instanceof IOException known
        ? known
        : new IOException(RpcError.describe(failure));
  }

  private <T> Future<T> error(Incoming incoming) {
    return whole(incoming)
        .compose(answer -> blocking(() -> S3Error.of(incoming.status(), answer.body().getBytes())))
        .compose(Future::failedFuture);
  }

  private static Future<Answer> whole(Incoming incoming) {
    Buffer body = Buffer.buffer();
    return incoming
        .body()
        .forEach(
            chunk ->
                body.appendBytes(chunk).length() <= MAX_ANSWER_BYTES
                    ? Future.succeededFuture()
                    : Future.failedFuture("the answer is larger than any of S3's"))
        .andThen(done -> incoming.close())
        .map(new Answer(incoming.headers(), body));
  }

  private Future<Incoming> attempt(S3Request request) {
    return blocking(() -> signer.sign(request))
        .compose(signed -> http.request(options(request, signed)))
        .compose(
            outgoing -> {
              Promise<Incoming> answer = Promise.promise();
              // Failures also reach the response's future. Without a handler they would be logged.
              outgoing.exceptionHandler(answer::tryFail);
              outgoing
                  .response()
                  .map(
                      response ->
                          new Incoming(
                              response.statusCode(),
                              response.headers(),
                              new IncomingBytes(response, timers, request.answerTimeout(), 1),
                              outgoing))
                  .onComplete(answer::tryComplete, answer::tryFail);
              write(request.body(), outgoing, answer.future())
                  .compose(sent -> within(request.answerTimeout(), answer.future()))
                  .onFailure(answer::tryFail);
              return answer.future().onFailure(failure -> outgoing.reset());
            });
  }

  private RequestOptions options(S3Request request, S3Signer.Signed signed) {
    HttpUrl url = HttpUrl.parse(signed.origin());
    return new RequestOptions()
        .setMethod(request.method())
        .setSsl(url.isSecure())
        .setHost(url.host().replaceAll("[\\[\\]]", ""))
        .setPort(url.port())
        .setURI(signed.target())
        .setHeaders(signed.headers())
        .setProxyOptions(proxies.forUrl(url))
        .setConnectTimeout(S3Request.TIMEOUT.toMillis());
  }

  private Future<Void> write(Payload body, HttpClientRequest outgoing, Future<Incoming> answer) {
    if (body.length() == 0) {
      return outgoing.end(Buffer.buffer());
    }
    outgoing.putHeader(HttpHeaders.CONTENT_LENGTH, Long.toString(body.length()));
    InputStream content = body.content().get();
    ByteSource chunks = () -> blocking(() -> content.readNBytes(ByteSource.CHUNK_BYTES));
    long[] left = {body.length()};
    return chunks
        .forEach(
            chunk -> {
              if (answer.isComplete()) {
                return Future.failedFuture("answered before the whole request was sent");
              }
              left[0] -= chunk.length;
              Buffer bytes = Buffers.of(chunk);
              return within(
                  S3Request.TIMEOUT, left[0] == 0 ? outgoing.end(bytes) : outgoing.write(bytes));
            })
        // A connection with half a request on it is of no more use, but its answer is still read.
        .onFailure(cut -> timers.after(S3Request.TIMEOUT, () -> outgoing.connection().close()));
  }

  private <T> Future<T> within(Duration timeout, Future<T> work) {
    return work.timeout(timeout.toMillis(), MILLISECONDS)
        .recover(
            failure ->
                Future.failedFuture(
                    failure instanceof TimeoutException
                        ? new IOException("no answer within " + Durations.write(timeout))
                        : failure));
  }

  <T> Future<T> blocking(Callable<T> work) {
    return vertx.executeBlocking(work, false);
  }

  Future<Void> close() {
    return http.close()
        .eventually(
            () ->
                blocking(
                    () -> {
                      signer.close();
                      return true;
                    }));
  }
}
