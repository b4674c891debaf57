package dev.stepgate.trigger;

import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Something that a trigger polls: the clock or the file system. */
sealed interface FiringSource permits CronSource, FileSource {
  /** One event. {@code key} is unique among the events of the trigger. */
  record Occurrence(String key, Json event) {}

  /**
   * The occurrences past a cursor, and the cursor that follows them. {@code missed} counts those
   * that it passes over.
   */
  record News(List<Occurrence> occurrences, Json cursor, int missed) {}

  /**
   * Refreshes what {@link #since} reports, for example by scanning a folder. The result says why it
   * could not see everything.
   */
  Future<Optional<String>> poll();

  /** Up to {@code max} occurrences after the cursor, or null if there is nothing new. */
  @Nullable News since(@Nullable Json cursor, int max);
}
