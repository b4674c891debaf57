package dev.stepgate.pool;

import java.time.Duration;

/**
 * How much work a pool takes, and how long that work may wait. Each is the plugin's setting of the
 * same name.
 *
 * @param maxConcurrency the slots of one instance: calls that it is working on
 * @param maxStreams calls open on one instance, counting those that have lent their slot
 * @param maxQueue gateway calls that may wait for a slot; steps are never refused
 * @param queueTimeout how long a gateway call may wait until an instance takes it
 * @param outageGrace how long calls wait while no instance is usable
 * @param timeout how long a step is offered again to instances that say they are busy
 * @param sharedSlots whether {@code maxConcurrency} is for all replicas together
 */
public record PoolLimits(
    int maxConcurrency,
    int maxStreams,
    int maxQueue,
    Duration queueTimeout,
    Duration outageGrace,
    Duration timeout,
    boolean sharedSlots) {}
