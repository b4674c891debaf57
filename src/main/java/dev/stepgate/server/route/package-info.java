/** Routes, the faces that group them, and the router that checks their permissions. Internal. */
@NullMarked
package dev.stepgate.server.route;

import org.jspecify.annotations.NullMarked;
