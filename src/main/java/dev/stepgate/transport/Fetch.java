package dev.stepgate.transport;

import dev.stepgate.async.Cancellation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import io.vertx.core.MultiMap;
import io.vertx.core.Promise;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientResponse;
import io.vertx.core.http.RequestOptions;
import org.jspecify.annotations.Nullable;

/** One HTTP request whose answer is read whole, up to a limit, and which can be called off. */
public final class Fetch {
  /** What the other side said. */
  public static final class Answer {
    private final HttpClientResponse head;
    private final byte[] body;

    private Answer(HttpClientResponse head, byte[] body) {
      this.head = head;
      this.body = body;
    }

    public int status() {
      return head.statusCode();
    }

    public MultiMap headers() {
      return head.headers();
    }

    public byte[] body() {
      return body;
    }
  }

  private Fetch() {}

  /** Fails if the request does, is cancelled, or is answered with more than {@code maxBytes}. */
  public static Future<Answer> send(
      HttpClientAgent client,
      RequestOptions options,
      @Nullable Buffer body,
      int maxBytes,
      Cancellation abort) {
    Promise<Answer> answer = Promise.promise();
    Cancellation.Registration aborting =
        abort.onCancel(() -> answer.tryFail("no answer came in time"));
    client
        .request(options)
        .compose(
            request -> {
              request.exceptionHandler(answer::tryFail);
              answer.future().onFailure(failure -> request.reset());
              return (body == null ? request.send() : request.send(body))
                  .compose(
                      response -> {
                        Body received =
                            new Body(maxBytes, Body.announcedLength(response.headers()));
                        response.handler(
                            chunk -> {
                              if (!received.append(chunk)) {
                                answer.tryFail(
                                    new RpcException(
                                        ErrorCodes.LIMIT,
                                        "maxMessageBytes",
                                        "the answer is larger than " + maxBytes + " bytes"));
                              }
                            });
                        return response.end().map(ended -> new Answer(response, received.bytes()));
                      });
            })
        .onComplete(answer::tryComplete, answer::tryFail);
    return answer.future().andThen(done -> aborting.remove());
  }
}
