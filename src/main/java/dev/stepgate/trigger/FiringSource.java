package dev.stepgate.trigger;

import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Where the firings of a trigger that is polled come from. */
sealed interface FiringSource permits CronSource, FileSource {
  /** One thing that has happened; {@code key} tells it from all others of the trigger. */
  record Occurrence(String key, Json event) {}

  /** The occurrences past a cursor, and the cursor that follows them. */
  record News(List<Occurrence> occurrences, Json cursor) {}

  /** Looks at the world. */
  Future<?> look();

  /** What the last look found beyond the cursor, at most {@code most} of it; null if nothing. */
  @Nullable News since(@Nullable Json cursor, int most);
}
