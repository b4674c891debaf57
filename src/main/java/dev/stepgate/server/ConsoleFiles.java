package dev.stepgate.server;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.json.ContentId;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.FaceRouter;
import dev.stepgate.server.route.Route;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** The console's static files, from the jar. They hold no data, so they need no token. */
public final class ConsoleFiles {
  private static final String ROOT = "/ui";

  private static final Pattern NAME =
      Pattern.compile(
          "(?:[a-z0-9][a-z0-9.-]*/){0,6}[\\w-]+(?:\\.[\\w-]+)*\\.(html|m?js|css|svg|png)");
  private static final Map<String, String> TYPES =
      Map.of(
          "html", "text/html; charset=utf-8",
          "js", "text/javascript; charset=utf-8",
          "mjs", "text/javascript; charset=utf-8",
          "css", "text/css; charset=utf-8",
          "svg", "image/svg+xml",
          "png", "image/png");

  /** The hash of the import map in index.html, which browsers take only inline. */
  private static final String IMPORT_MAP = "'sha256-BPQQVAJCrgXQbeWq6bpqr3wF3HJDIzDTnkgKrglgbdA='";

  private static final String POLICY =
      "default-src 'none'; script-src 'self' "
          + IMPORT_MAP
          + "; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

  private record Content(Buffer bytes, String tag) {}

  /** Holds only files that exist, so it cannot grow beyond the console in the jar. */
  private final Map<String, Content> read = new ConcurrentHashMap<>();

  public Face face() {
    return Face.of(
        ROOT,
        Route.get("", Permission.PUBLIC, (context, principal) -> redirect(context.response())),
        Route.get("/*", Permission.PUBLIC, (context, principal) -> serve(context.request())));
  }

  /** The page's links are relative, so its address must end in a slash. */
  private static void redirect(HttpServerResponse response) {
    response.setStatusCode(302).putHeader(HttpHeaders.LOCATION, "ui/").end();
  }

  private void serve(HttpServerRequest request) {
    String below = requireNonNull(request.path()).substring(ROOT.length() + 1);
    String name = below.isEmpty() ? "index.html" : below;
    Matcher wellFormed = NAME.matcher(name);
    if (!wellFormed.matches()) {
      throw FaceRouter.notFound();
    }
    Offload.sized(
            read.containsKey(name) ? 0 : Long.MAX_VALUE,
            () -> read.computeIfAbsent(name, ConsoleFiles::load))
        .onComplete(
            content -> send(request, content, requireNonNull(TYPES.get(wellFormed.group(1)))),
            failure -> Responses.refuse(request, failure));
  }

  private static void send(HttpServerRequest request, Content content, String type) {
    HttpServerResponse response =
        request
            .response()
            .putHeader(HttpHeaders.CONTENT_TYPE, type)
            .putHeader(HttpHeaders.ETAG, content.tag())
            .putHeader(HttpHeaders.CACHE_CONTROL, "no-cache")
            .putHeader("content-security-policy", POLICY)
            .putHeader("x-content-type-options", "nosniff")
            .putHeader("referrer-policy", "no-referrer");
    if (isCached(request, content.tag())) {
      response.setStatusCode(304).end();
    } else {
      Responses.end(request, content.bytes());
    }
  }

  /** The weak comparison of RFC 9110: a proxy that compresses marks the tag with {@code W/}. */
  private static boolean isCached(HttpServerRequest request, String tag) {
    return request.headers().getAll(HttpHeaders.IF_NONE_MATCH).stream()
        .flatMap(tags -> Stream.of(tags.split(",")))
        .map(String::strip)
        .anyMatch(held -> held.equals("*") || held.equals(tag) || held.equals("W/" + tag));
  }

  private static Content load(String name) {
    try (InputStream file = ConsoleFiles.class.getResourceAsStream("ui/" + name)) {
      if (file == null) {
        throw FaceRouter.notFound();
      }
      byte[] bytes = file.readAllBytes();
      return new Content(Buffer.buffer(bytes), "\"" + ContentId.of(bytes) + "\"");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
