package dev.stepgate.mcp.link;

import dev.stepgate.async.Timers;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.protocol.Limits;
import dev.stepgate.store.slots.SlotLedger;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Vertx;
import java.util.Optional;
import java.util.function.UnaryOperator;

/** What all MCP plugins share. {@code redact} removes secrets from a text that others will see. */
public record McpServices(
    Vertx vertx,
    Timers timers,
    Limits limits,
    MemoryPools memory,
    MeterRegistry meters,
    UnaryOperator<String> redact,
    Optional<SlotLedger> slots) {}
