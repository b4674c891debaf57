/** What this process has done in the last hour, for the console's overview. Internal. */
@NullMarked
package dev.stepgate.activity;

import org.jspecify.annotations.NullMarked;
