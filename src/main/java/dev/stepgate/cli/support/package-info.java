/** What the commands share: flags, the terminal, and a runtime in their own process. Internal. */
@NullMarked
package dev.stepgate.cli.support;

import org.jspecify.annotations.NullMarked;
