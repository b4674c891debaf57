/** JSON and YAML files as people save them, with the position of each value. Internal. */
@NullMarked
package dev.stepgate.json.file;

import org.jspecify.annotations.NullMarked;
