/**
 * The gRPC services of Stepflow 0.12 and 0.13. Messages are translated to and from JSON at the
 * edge, by the descriptors that the build makes of {@code src/main/proto}. Internal.
 */
@NullMarked
package dev.stepgate.server.grpc;

import org.jspecify.annotations.NullMarked;
