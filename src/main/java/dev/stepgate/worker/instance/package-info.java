/** The life of one worker in a pool: handshake, health probes and ejection. Internal. */
@NullMarked
package dev.stepgate.worker.instance;

import org.jspecify.annotations.NullMarked;
