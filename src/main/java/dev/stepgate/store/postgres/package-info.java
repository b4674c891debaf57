/**
 * Connections to PostgreSQL: what a URL means, and which of its servers is the primary. Internal.
 */
@NullMarked
package dev.stepgate.store.postgres;

import org.jspecify.annotations.NullMarked;
