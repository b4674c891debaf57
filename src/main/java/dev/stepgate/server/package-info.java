/** The main port: routing of requests, probes and the console's files. Internal. */
@NullMarked
package dev.stepgate.server;

import org.jspecify.annotations.NullMarked;
