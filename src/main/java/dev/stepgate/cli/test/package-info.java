/** The {@code test} command, which runs a flow's test cases. Internal. */
@NullMarked
package dev.stepgate.cli.test;

import org.jspecify.annotations.NullMarked;
