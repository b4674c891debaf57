package dev.stepgate.pull;

import dev.stepgate.process.Command;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A plugin of type {@code grpc}.
 *
 * @param queue the plugin's {@code queueName}
 * @param otherQueues those that the routes to it name
 * @param command null if somebody else starts the workers
 * @param instances how many times {@code command} is launched
 * @param noWorkerTimeout the key "queueTimeoutSecs": how long a task waits while no worker could
 *     take it
 * @param executionTimeout the key "executionTimeoutSecs": how long a task may take once it is
 *     claimed
 * @param maxQueue gateway calls that may wait for a worker; steps are never refused
 * @param queueTimeout how long a gateway call may wait for a worker
 * @param retryAfterSend whether a task that may have run can be repeated
 */
public record PullSettings(
    String queue,
    Set<String> otherQueues,
    @Nullable Command command,
    int instances,
    Duration noWorkerTimeout,
    @Nullable Duration executionTimeout,
    int maxQueue,
    Duration queueTimeout,
    boolean retryAfterSend) {

  /** All its queues. */
  public List<String> queues() {
    return Stream.concat(Stream.of(queue), otherQueues.stream()).distinct().toList();
  }

  public PullSettings withOtherQueues(Set<String> names) {
    return new PullSettings(
        queue,
        names,
        command,
        instances,
        noWorkerTimeout,
        executionTimeout,
        maxQueue,
        queueTimeout,
        retryAfterSend);
  }
}
