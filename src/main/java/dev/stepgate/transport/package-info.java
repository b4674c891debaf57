/** Sockets, TLS, HTTP bodies and outbound HTTP requests. Internal. */
@NullMarked
package dev.stepgate.transport;

import org.jspecify.annotations.NullMarked;
