package dev.stepgate.flow;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * Spells out the ranges, steps and names of a schedule as lists of numbers. The cron library is
 * exact on lists, but it refuses some of Vixie cron's other forms, such as a step of 60 or SUN-TUE.
 */
final class CronFields {
  private static final Pattern PART =
      Pattern.compile("(?:\\*|(?=/)|(\\w+)(?:-(\\w+))?)(?:/(\\d{1,9}))?");

  /** {@code names} stand for the numbers from {@code first} on. */
  private record Field(String title, int first, int last, String names) {
    int number(String written) {
      int named = List.of(names.split(" ")).indexOf(written.toUpperCase(Locale.ROOT));
      int number =
          named >= 0 ? first + named : written.matches("\\d{1,9}") ? Integer.parseInt(written) : -1;
      if (number < first || number > last) {
        throw new IllegalArgumentException(
            "the " + title + " `" + written + "` is not from " + first + " to " + last);
      }
      return number;
    }
  }

  private static final Field WEEKDAY = new Field("weekday", 0, 7, "SUN MON TUE WED THU FRI SAT");
  private static final List<Field> FIELDS =
      List.of(
          new Field("second", 0, 59, ""),
          new Field("minute", 0, 59, ""),
          new Field("hour", 0, 23, ""),
          new Field("day", 1, 31, ""),
          new Field("month", 1, 12, "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"),
          WEEKDAY);

  private CronFields() {}

  /** Takes five or six fields, and throws an {@link IllegalArgumentException} on a wrong one. */
  static String asLists(List<String> written) {
    List<String> lists = new ArrayList<>();
    for (Field field : FIELDS.subList(FIELDS.size() - written.size(), FIELDS.size())) {
      lists.add(asList(field, written.get(lists.size())));
    }
    return String.join(" ", lists);
  }

  private static String asList(Field field, String written) {
    // A star must stay one: if neither the day nor the weekday is a star, either may match.
    if (written.equals("*") || written.equals("*/1")) {
      return "*";
    }
    TreeSet<Integer> numbers = new TreeSet<>();
    for (String text : written.split(",", -1)) {
      Matcher part = PART.matcher(text);
      if (!part.matches() || text.matches(".*/0+")) {
        throw new IllegalArgumentException(
            "the " + field.title() + " `" + text + "` is not like 5, 1-5, */2 or 1-5/2");
      }
      int from = part.group(1) == null ? field.first() : field.number(part.group(1));
      int to =
          part.group(2) != null
              ? field.number(part.group(2))
              : part.group(1) == null || part.group(3) != null ? field.last() : from;
      if (field.equals(WEEKDAY) && to == 0 && from > 0) {
        to = 7;
      } else if (to < from) {
        throw new IllegalArgumentException("the range `" + text + "` runs backwards");
      }
      int step = part.group(3) == null ? 1 : Integer.parseInt(part.group(3));
      for (int number = from; number <= to; number += step) {
        numbers.add(field.equals(WEEKDAY) ? number % 7 : number);
      }
    }
    return numbers.stream().map(String::valueOf).collect(Collectors.joining(","));
  }
}
