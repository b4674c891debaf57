/** What each team may call, and how much it may use of one replica. */
@NullMarked
package dev.stepgate.quota;

import org.jspecify.annotations.NullMarked;
