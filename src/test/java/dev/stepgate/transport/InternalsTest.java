package dev.stepgate.transport;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/**
 * Any release of Vert.x or Netty may change its {@code impl} and {@code internal} packages, so each
 * use of them is listed here with its reason. It reads the source, because a class file does not
 * show a constant that was inlined.
 */
class InternalsTest {
  private static final Path SOURCE = Path.of("src/main/java/dev/stepgate");
  private static final Pattern INTERNAL_CLASS =
      Pattern.compile(
          "io\\.(?:vertx|netty)(?:\\.\\w+)*?\\.(?:impl|internal)(?:\\.[a-z]\\w*)*\\.(\\w+)");

  private static final List<String> ALLOWED =
      List.of(
          // A connection that sends nothing can be counted and timed out only as it is accepted.
          "transport/AcceptHook VertxInternal",
          // Payloads pass to and from Vert.x without a copy.
          "transport/Body BufferInternal",
          "transport/Buffers BufferInternal",
          // Every call sets and cancels a timer, which takes about 50 ns here and 170 with
          // setTimer.
          "transport/LoopTimers ContextInternal",
          // The gRPC server would buffer a message before anything could count its memory.
          "transport/RequestViews HttpServerRequestInternal",
          "transport/RequestViews HttpServerRequestWrapper",
          // Netty's own way to go through the headers makes an entry for each.
          "transport/SmallResponses Http1xHeaders",
          // The public JWTAuth checks times by the system's clock.
          "transport/SigningKeys JWK",
          "transport/SigningKeys JWT",
          // Workers are called without Vert.x's HTTP client, which took a sixth of a call's time.
          "transport/VertxInternals ContextInternal",
          "transport/VertxInternals NetSocketInternal",
          // No public method gives all addresses of a name, hosts file included.
          "transport/VertxInternals VertxInternal",
          // Only the channel shows whether a slow reader is still reading.
          "transport/VertxInternals HttpServerConnection",
          // No public method ends a PostgreSQL connection that hangs.
          "transport/VertxInternals PgSocketConnection",
          "transport/VertxInternals SqlConnectionInternal",
          // The parameter of the public WebClient.addInterceptor, the only way to abort a request.
          "transport/outbound/Exchange HttpContext");

  @Test
  void internalsAreUsedOnlyAsListedAndOnlyInTransport() throws IOException {
    Set<String> used = new TreeSet<>();
    try (Stream<Path> files = Files.walk(SOURCE)) {
      for (Path file : files.filter(Files::isRegularFile).toList()) {
        String name = SOURCE.relativize(file).toString().replace('\\', '/').replace(".java", "");
        INTERNAL_CLASS
            .matcher(Files.readString(file))
            .results()
            .forEach(found -> used.add(name + " " + found.group(1)));
      }
    }
    assertThat(used)
        .containsExactlyInAnyOrderElementsOf(ALLOWED)
        .allMatch(use -> use.startsWith("transport/"));
  }
}
