package dev.stepgate.pull;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.process.WorkerLogs;
import dev.stepgate.protocol.Limits;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Vertx;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/**
 * What all pull pools share.
 *
 * @param address the {@code host:port} at which a launched worker reaches Stepgate
 * @param redact takes secrets out of a text that others will see
 */
public record PullServices(
    Vertx vertx,
    Timers timers,
    Limits limits,
    MeterRegistry meters,
    WorkerLogs logs,
    MemoryPools memory,
    Callbacks callbacks,
    TaskQueues queues,
    Supplier<String> address,
    UnaryOperator<String> redact) {}
