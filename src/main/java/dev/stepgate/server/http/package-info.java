/** What all endpoints share: reading bodies, writing responses and refusing requests. Internal. */
@NullMarked
package dev.stepgate.server.http;

import org.jspecify.annotations.NullMarked;
