package dev.stepgate.transport;

import io.vertx.core.Handler;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.internal.http.HttpServerRequestInternal;
import io.vertx.core.internal.http.HttpServerRequestWrapper;
import org.jspecify.annotations.Nullable;

/** Views of a request, for a body that two readers need. */
public final class RequestViews {
  private RequestViews() {}

  /**
   * Hands a request whose body has been read to a handler that wants to read it, such as Vert.x's
   * gRPC server. That way the body's memory is counted before the handler buffers any of it.
   */
  public static void replay(
      HttpServerRequest request, byte[] body, Handler<HttpServerRequest> reader) {
    Replayed replayed = new Replayed((HttpServerRequestInternal) request);
    reader.handle(replayed);
    replayed.data.handle(Buffers.of(body));
    replayed.end.handle(null);
  }

  /**
   * The same request, which also appends the first {@code length} bytes of its body to {@code
   * head}.
   */
  public static HttpServerRequest copyingHead(HttpServerRequest request, int length, Buffer head) {
    return new HttpServerRequestWrapper((HttpServerRequestInternal) request) {
      @Override
      public HttpServerRequest handler(@Nullable Handler<Buffer> reader) {
        return super.handler(
            reader == null
                ? null
                : chunk -> {
                  head.appendBuffer(chunk, 0, Math.min(chunk.length(), length - head.length()));
                  reader.handle(chunk);
                });
      }
    };
  }

  private static final class Replayed extends HttpServerRequestWrapper {
    private Handler<Buffer> data = chunk -> {};
    private Handler<@Nullable Void> end = ended -> {};

    Replayed(HttpServerRequestInternal request) {
      super(request);
    }

    @Override
    public HttpServerRequest handler(@Nullable Handler<Buffer> handler) {
      data = handler == null ? chunk -> {} : handler;
      return this;
    }

    @Override
    public HttpServerRequest endHandler(@Nullable Handler<Void> handler) {
      end = handler == null ? ended -> {} : handler;
      return this;
    }

    @Override
    public HttpServerRequest exceptionHandler(@Nullable Handler<Throwable> handler) {
      return this;
    }

    @Override
    public HttpServerRequest pause() {
      return this;
    }

    @Override
    public HttpServerRequest resume() {
      return this;
    }

    @Override
    public HttpServerRequest fetch(long chunks) {
      return this;
    }
  }
}
