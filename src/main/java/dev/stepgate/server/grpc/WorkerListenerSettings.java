package dev.stepgate.server.grpc;

import org.jspecify.annotations.Nullable;

/**
 * The {@code server.workers} section: where workers that pull are served.
 *
 * @param separate whether they have a listener of their own, and are refused on the main port
 * @param port 0 picks a free one
 * @param url the {@code host:port} that they are told to call back; null for the one that they
 *     pulled from
 */
public record WorkerListenerSettings(
    boolean separate, String host, int port, @Nullable String url) {}
