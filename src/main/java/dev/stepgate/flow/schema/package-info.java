/** JSON Schemas: checking values against them, and the types that they describe. Internal. */
@NullMarked
package dev.stepgate.flow.schema;

import org.jspecify.annotations.NullMarked;
