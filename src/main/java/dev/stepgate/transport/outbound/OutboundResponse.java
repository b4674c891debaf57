package dev.stepgate.transport.outbound;

import dev.stepgate.transport.Payload;
import dev.stepgate.transport.RetryAfter;
import io.vertx.core.MultiMap;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** A whole answer, whatever its status. A body that came as gzip or deflate has been unpacked. */
public final class OutboundResponse {
  private final HttpUrl url;
  private final int status;
  private final MultiMap headers;
  private final byte[] body;

  OutboundResponse(HttpUrl url, int status, MultiMap headers, byte[] body) {
    this.url = url;
    this.status = status;
    this.headers = headers;
    this.body = body;
  }

  /** Who answered, which after a redirect is not who was asked first. */
  public HttpUrl url() {
    return url;
  }

  public int status() {
    return status;
  }

  public MultiMap headers() {
    return headers;
  }

  public byte[] body() {
    return body;
  }

  /** The pause that its {@code Retry-After} header asks for. */
  public @Nullable Duration retryAfter() {
    return RetryAfter.read(headers.get("Retry-After"), headers.get("Date"));
  }

  public Payload payload() {
    return new Payload(body, headers.get("Content-Type"));
  }
}
