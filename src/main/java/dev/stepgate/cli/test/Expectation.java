package dev.stepgate.cli.test;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.ErrorName;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Compares a test case's result with the expected one. Actual objects may have extra members. */
final class Expectation {
  private static final Json NIL_RUN_ID = Json.of(new UUID(0, 0).toString());

  private Expectation() {}

  /** The value without the parts that differ between runs: backtraces and run ids. */
  static Json normalised(Json value) {
    if (!value.isObject()) {
      return value.isArray()
          ? Json.array(value.elements().stream().map(Expectation::normalised).toList())
          : value;
    }
    Map<String, Json> members = value.members();
    members.remove("backtrace");
    members.replaceAll(
        (name, member) ->
            name.equals("run_id") && member.isString() ? NIL_RUN_ID : normalised(member));
    return Json.object(members);
  }

  /** One line for each place that differs. */
  static List<String> differences(Json expected, Json actual) {
    List<String> found = new ArrayList<>();
    compare(normalised(expected), normalised(actual), JsonPath.ROOT, found);
    return found;
  }

  private static void compare(
      Json expected, @Nullable Json actual, JsonPath at, List<String> found) {
    String place = at.toString();
    if (place.endsWith(".error.data.stack")
        || (place.endsWith(".error.data") && isOnlyAStack(expected))) {
      return;
    }
    if (actual != null && expected.isObject() && actual.isObject()) {
      Map<String, Json> members = actual.members();
      if (place.endsWith(".error") && hasSameName(expected, actual)) {
        members.put("code", requireNonNull(expected.get("code")));
      }
      expected
          .members()
          .forEach((name, member) -> compare(member, members.get(name), at.field(name), found));
    } else if (actual != null
        && expected.isArray()
        && actual.isArray()
        && expected.elements().size() == actual.elements().size()) {
      List<Json> wanted = expected.elements();
      List<Json> got = actual.elements();
      IntStream.range(0, wanted.size())
          .forEach(index -> compare(wanted.get(index), got.get(index), at.index(index), found));
    } else if (actual == null || !expected.sameValue(actual)) {
      found.add(
          place + ": expected " + expected + ", got " + (actual == null ? "nothing" : actual));
    }
  }

  /**
   * Whether the expected error data is null or only a stack. Stepflow's errors have a stack and
   * Stepgate's do not, so such data is not compared.
   */
  private static boolean isOnlyAStack(Json data) {
    return data.isNull() || (data.isObject() && data.members().keySet().equals(Set.of("stack")));
  }

  /**
   * Whether one error's code is a name, such as COMPONENT_FAILED, and the other's code has that
   * name.
   */
  private static boolean hasSameName(Json expected, Json actual) {
    if (Stream.of(expected, actual)
        .map(error -> error.get("code"))
        .noneMatch(code -> code != null && code.isString())) {
      return false;
    }
    try {
      return ErrorName.of(ErrorName.read(expected)) == ErrorName.of(ErrorName.read(actual));
    } catch (JsonException notAnError) {
      return false;
    }
  }
}
