package dev.stepgate.table;

import dev.stepgate.json.JsonException;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * What the user has said about a table. Whatever is null is detected, or refused if ambiguous.
 *
 * @param delimiter one character, or {@code tab}
 * @param headerRow counted from 1, as in a spreadsheet
 * @param decimal a point or a comma
 * @param dateOrder {@code dmy} or {@code mdy}
 * @param spelling how messages write the name of an option: as a flag, or as a key
 */
public record TableOptions(
    @Nullable String delimiter,
    @Nullable Integer headerRow,
    @Nullable String decimal,
    @Nullable String dateOrder,
    UnaryOperator<String> spelling) {

  public TableOptions {
    delimiter = "tab".equals(delimiter) || "\\t".equals(delimiter) ? "\t" : delimiter;
    if (delimiter != null && (delimiter.length() != 1 || "\"\r\n".contains(delimiter))) {
      throw new JsonException(spelling.apply("delimiter") + " must be one character, or `tab`");
    } else if (headerRow != null && headerRow < 1) {
      throw new JsonException(spelling.apply("header_row") + " must be at least 1");
    } else if (decimal != null && !decimal.matches("[.,]")) {
      throw new JsonException(spelling.apply("decimal") + " must be `.` or `,`");
    } else if (dateOrder != null && !dateOrder.matches("dmy|mdy")) {
      throw new JsonException(spelling.apply("date_order") + " must be `dmy` or `mdy`");
    }
  }

  String name(String option) {
    return spelling.apply(option);
  }
}
