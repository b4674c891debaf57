/**
 * The HTTP client for every request that is not a call to a worker. Start with {@link
 * dev.stepgate.transport.outbound.OutboundClient}. Internal.
 */
@NullMarked
package dev.stepgate.transport.outbound;

import org.jspecify.annotations.NullMarked;
