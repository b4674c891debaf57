/** The operator's secret keys, and the keys that are derived from them. Internal. */
@NullMarked
package dev.stepgate.keys;

import org.jspecify.annotations.NullMarked;
