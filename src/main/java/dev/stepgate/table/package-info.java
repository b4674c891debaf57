/** Reads CSV files as spreadsheets and people export them. Internal. */
@NullMarked
package dev.stepgate.table;

import org.jspecify.annotations.NullMarked;
