package dev.stepgate.transport.outbound;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.http.HttpClientRequest;
import io.vertx.core.http.HttpHeaders;
import io.vertx.ext.web.client.HttpRequest;
import io.vertx.ext.web.client.HttpResponse;
import io.vertx.ext.web.client.WebClient;
import io.vertx.ext.web.client.impl.HttpContext;
import io.vertx.ext.web.codec.BodyCodec;
import io.vertx.ext.web.codec.spi.BodyStream;
import java.util.Base64;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * One request and the redirects that follow it. It is its own {@link BodyCodec}, which is how the
 * client's interceptor finds the exchange that a request belongs to.
 */
final class Exchange implements BodyCodec<byte[]> {
  private static final Set<Integer> REDIRECTS = Set.of(301, 302, 303, 307, 308);

  private final WebClient client;
  private final Proxies proxies;
  private final Bounds bounds;
  private final Promise<OutboundResponse> answer = Promise.promise();
  private int redirects;
  private boolean aborted;
  private @Nullable HttpClientRequest inFlight;
  private @Nullable Download download;

  Exchange(WebClient client, Proxies proxies, Bounds bounds) {
    this.proxies = proxies;
    this.client = client;
    this.bounds = bounds;
  }

  /** The web client has no other way to abort a request, or to see the headers before the body. */
  static void intercept(HttpContext<?> context) {
    Exchange exchange = (Exchange) context.request().bodyCodec();
    switch (context.phase()) {
      case SEND_REQUEST -> {
        if (exchange.hasEnded()) {
          context.fail(new IllegalStateException("aborted while it waited for a connection"));
          return;
        }
        exchange.inFlight = context.clientRequest();
        // The same failure arrives through the response; without a handler Vert.x would log it.
        context.clientRequest().exceptionHandler(reported -> {});
        context.clientRequest().connection().exceptionHandler(reported -> {});
      }
      case RECEIVE_RESPONSE ->
          exchange.download =
              new Download(context.clientResponse().headers(), exchange.bounds, exchange::abort);
      default -> {}
    }
    context.next();
  }

  Future<OutboundResponse> start(OutboundRequest request) {
    send(request);
    return answer.future();
  }

  /** Fails the exchange and closes its connection. It does nothing once the exchange has ended. */
  void abort(Throwable why) {
    if (hasEnded()) {
      return;
    }
    // Closing the reservation fails its wait, which must not replace this reason.
    aborted = true;
    discardBody();
    answer.tryFail(why);
    if (inFlight != null) {
      inFlight.reset();
    }
  }

  @Override
  public BodyStream<byte[]> stream() {
    return requireNonNull(download);
  }

  private boolean hasEnded() {
    return aborted || answer.future().isComplete();
  }

  private void send(OutboundRequest request) {
    if (hasEnded()) {
      return;
    }
    Future.succeededFuture(request)
        .map(this::prepare)
        .compose(prepared -> prepared.sendBuffer(request.body()))
        .map(response -> received(request, response))
        .onFailure(this::abort);
  }

  private HttpRequest<byte[]> prepare(OutboundRequest request) {
    HttpUrl url = request.url();
    bounds.checkUrl().accept(url);
    HttpRequest<byte[]> prepared =
        client
            .request(
                request.method(),
                url.port(),
                url.host().replaceAll("[\\[\\]]", ""),
                url.pathAndQuery())
            .ssl(url.isSecure())
            .proxy(proxies.forUrl(url))
            .putHeader("Accept", "*/*")
            .as(this);
    String user = url.userInfo();
    if (user != null) {
      byte[] credentials = (user.contains(":") ? user : user + ":").getBytes(UTF_8);
      prepared.putHeader(
          "Authorization", "Basic " + Base64.getEncoder().encodeToString(credentials));
    }
    request.headers().forEach(prepared::putHeader);
    return prepared;
  }

  private @Nullable Void received(OutboundRequest request, HttpResponse<byte[]> response) {
    inFlight = null;
    int status = response.statusCode();
    String location = response.getHeader(HttpHeaders.LOCATION);
    if (location == null || !REDIRECTS.contains(status) || bounds.maxRedirects() == 0) {
      answer.tryComplete(
          new OutboundResponse(request.url(), status, response.headers(), response.body()));
    } else if (++redirects > bounds.maxRedirects()) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "redirects",
          "there are more than " + bounds.maxRedirects() + " redirects");
    } else {
      discardBody();
      send(request.redirected(status, location));
    }
    return null;
  }

  private void discardBody() {
    if (download != null) {
      download.discard();
      download = null;
    }
  }
}
