/**
 * The client's services of Stepflow 0.13, on the messages of {@code client.proto} as JSON. gRPC and
 * the REST API of 0.13 both serve them. Internal.
 */
@NullMarked
package dev.stepgate.server.services;

import org.jspecify.annotations.NullMarked;
