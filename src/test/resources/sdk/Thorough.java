import dev.stepgate.sdk.Worker;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A worker that uses every part of the SDK, and so loads every library that the SDK needs. */
public final class Thorough {
  record Order(String item, @Nullable Integer count) {}

  private Thorough() {}

  public static void main(String[] arguments) {
    Worker.builder()
        .component(
            "/stash",
            "",
            Order.class,
            Order.class,
            (order, context) -> context.getBlob(context.putBlob(order), Order.class))
        .component(
            "/batch",
            "",
            List.class,
            List.class,
            (inputs, context) ->
                context.runBatch(context.putFlow("output: { $input: n }"), inputs, Long.class))
        .component(
            "/fail",
            "",
            String.class,
            String.class,
            (message, context) -> {
              throw new IOException(message);
            })
        .start()
        .announce();
  }
}
