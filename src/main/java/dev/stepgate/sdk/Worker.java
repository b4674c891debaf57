package dev.stepgate.sdk;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.ComponentInfo;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import java.util.Map;
import java.util.TreeMap;

/**
 * A running component server. It speaks Stepflow's protocol over HTTP, so it serves Stepgate and
 * Stepflow 0.11 alike.
 *
 * <pre>{@code
 * record Name(String name) {}
 * record Greeting(String text) {}
 *
 * Worker.builder()
 *     .component("/greet", "Says hello", Name.class, Greeting.class,
 *         (input, context) -> new Greeting("Hello, " + input.name()))
 *     .port(8081)
 *     .start();
 * }</pre>
 */
public final class Worker implements AutoCloseable {
  private final Vertx vertx;
  private final WorkerEndpoint endpoint;
  private final int port;

  private Worker(Vertx vertx, WorkerEndpoint endpoint, int port) {
    this.vertx = vertx;
    this.endpoint = endpoint;
    this.port = port;
  }

  public static Builder builder() {
    return new Builder();
  }

  public int port() {
    return port;
  }

  /** Prints the line that a runtime waits for when it has launched the worker itself. */
  public Worker announce() {
    System.out.println(Json.object().put("port", port).build());
    return this;
  }

  /** Stops listening and interrupts the calls in progress. */
  @Override
  public void close() {
    vertx.close().await();
    endpoint.close();
  }

  /** Collects a worker's components and settings. */
  public static final class Builder {
    private final Values values = new Values();
    private final Map<String, WorkerEndpoint.Entry> components = new TreeMap<>();
    private String host = "127.0.0.1";
    private int port;
    private int maxCalls = 10_000;

    private Builder() {}

    /**
     * Adds a component. JSON is mapped to and from the two types by Jackson; a record's fields are
     * required unless marked with JSpecify's {@code @Nullable}.
     *
     * @param name such as {@code /greet}
     */
    public <I, O> Builder component(
        String name,
        String description,
        Class<I> input,
        Class<O> output,
        Component<I, O> component) {
      if (!name.startsWith("/") || components.containsKey(name)) {
        throw new IllegalArgumentException(
            "a component's name must start with a slash and be used once: " + name);
      }
      ComponentInfo info =
          new ComponentInfo(name, description, Schemas.of(input), Schemas.of(output));
      components.put(
          name,
          new WorkerEndpoint.Entry(
              info,
              (json, context) -> values.write(component.run(values.read(json, input), context))));
      return this;
    }

    /**
     * The address to listen on, 127.0.0.1 by default. A worker does not authenticate its callers.
     */
    public Builder host(String host) {
      this.host = host;
      return this;
    }

    /** The port to listen on; by default, any that is free. */
    public Builder port(int port) {
      this.port = port;
      return this;
    }

    /**
     * How many calls may be open, including those that wait on subflows. Further calls are refused.
     */
    public Builder maxCalls(int maxCalls) {
      if (maxCalls < 1) {
        throw new IllegalArgumentException("maxCalls must be at least 1, not " + maxCalls);
      }
      this.maxCalls = maxCalls;
      return this;
    }

    /** Starts listening. The worker keeps the JVM alive until it is closed. */
    public Worker start() {
      Vertx vertx = Vertx.vertx(new VertxOptions().setEventLoopPoolSize(1));
      WorkerEndpoint endpoint =
          new WorkerEndpoint(vertx, new TreeMap<>(components), values, maxCalls);
      try {
        return new Worker(
            vertx,
            endpoint,
            vertx
                .createHttpServer()
                .requestHandler(endpoint::handle)
                .listen(port, host)
                .await()
                .actualPort());
      } catch (Exception e) {
        vertx.close();
        throw new IllegalStateException(
            "cannot listen on " + host + ":" + port + ": " + e.getMessage(), e);
      }
    }
  }
}
