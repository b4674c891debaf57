/** The slots of workers that several replicas share. */
@NullMarked
package dev.stepgate.store.slots;

import org.jspecify.annotations.NullMarked;
