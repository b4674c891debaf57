package dev.stepgate.worker;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.process.WorkerLogs;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.slots.SlotLedger;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Vertx;
import java.util.Optional;
import java.util.function.UnaryOperator;

/**
 * What all pools share.
 *
 * @param redact takes the blob token out of an error, since SDKs quote the URL that holds it
 * @param redactAll takes out runs' secrets too, for a text that others will see
 */
public record PoolServices(
    Vertx vertx,
    Timers timers,
    Limits limits,
    MeterRegistry meters,
    WorkerLogs logs,
    Callbacks callbacks,
    BlobReferences references,
    Capabilities capabilities,
    MemoryPools memory,
    UnaryOperator<RpcError> redact,
    UnaryOperator<String> redactAll,
    Optional<SlotLedger> slots) {}
