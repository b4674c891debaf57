package dev.stepgate.pool.discovery;

import dev.stepgate.json.file.TextFiles;
import dev.stepgate.transport.outbound.HttpUrl;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** Reads workers from a file: a URL or {@code host:port} on each line, and {@code #} comments. */
final class FileDiscovery implements Discovery {
  private static final int MAX_BYTES = 4 << 20;

  private final InstanceSource.File source;
  private final Vertx vertx;

  FileDiscovery(InstanceSource.File source, Vertx vertx) {
    this.source = source;
    this.vertx = vertx;
  }

  @Override
  public Future<List<Address>> addresses() {
    return vertx.executeBlocking(this::read, false);
  }

  @Override
  public Duration every() {
    return source.every();
  }

  private List<Address> read() throws IOException {
    List<Address> addresses = new ArrayList<>();
    List<String> lines = TextFiles.decode(source.path().toString(), bytes()).lines().toList();
    for (int index = 0; index < lines.size(); index++) {
      String line = lines.get(index).replaceFirst("(^|\\s)#.*", "").strip();
      if (!line.isEmpty()) {
        addresses.add(address(line, index + 1));
      }
    }
    return addresses;
  }

  private byte[] bytes() throws IOException {
    if (!Files.isRegularFile(source.path()) || Files.size(source.path()) > MAX_BYTES) {
      throw new IOException(source.path() + " is missing, or larger than " + MAX_BYTES + " bytes");
    }
    return Files.readAllBytes(source.path());
  }

  private Address address(String line, int number) {
    String problem = source.path() + ":" + number + ": expected an http or https URL, or host:port";
    try {
      URI url = new URI(line.contains("://") ? line : "http://" + line);
      if (!HttpUrl.isValid(url.toString())) {
        throw new IllegalArgumentException(problem);
      }
      return new Address(url, null);
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException(problem, e);
    }
  }
}
