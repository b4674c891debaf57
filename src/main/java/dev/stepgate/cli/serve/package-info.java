/** The commands that start a server: {@code serve} and {@code demo}. Internal. */
@NullMarked
package dev.stepgate.cli.serve;

import org.jspecify.annotations.NullMarked;
