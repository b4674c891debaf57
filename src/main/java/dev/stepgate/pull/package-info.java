/**
 * Plugins of type {@code grpc}, whose workers connect to Stepgate and pull their tasks. It knows
 * nothing of gRPC. Internal.
 */
@NullMarked
package dev.stepgate.pull;

import org.jspecify.annotations.NullMarked;
