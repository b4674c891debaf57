package dev.stepgate.protocol;

import java.time.Instant;
import org.jspecify.annotations.Nullable;

/** One item of a run. It has a result and a time once it has ended. */
public record ItemReport(
    int index, RunStatus status, @Nullable FlowResult result, @Nullable Instant completedAt) {
  /** About what an item takes in an answer, without its value. */
  public static final int BYTES_AROUND_RESULT = 192;
}
