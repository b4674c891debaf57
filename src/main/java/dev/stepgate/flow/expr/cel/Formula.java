package dev.stepgate.flow.expr.cel;

import dev.cel.common.CelAbstractSyntaxTree;
import dev.cel.common.CelIssue;
import dev.cel.common.CelValidationException;
import dev.cel.runtime.CelEvaluationException;
import dev.cel.runtime.CelRuntime;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** One compiled CEL expression. Any thread may evaluate it. */
public final class Formula {
  private static final int MAX_QUOTED = 80;
  private static final int MAX_REASON_LENGTH = 500;
  private static final Pattern UNDECLARED = Pattern.compile("undeclared reference to '([^']*)'.*");

  /**
   * A step or a variable that the formula reads.
   *
   * @param of {@code steps} or {@code vars}
   * @param optional whether the formula only tests for its presence
   */
  public record Member(String of, String name, boolean optional) {}

  private final String text;
  private final CelRuntime.Program program;
  private final FormulaScan scan;

  private Formula(String text, CelRuntime.Program program, FormulaScan scan) {
    this.text = text;
    this.program = program;
    this.scan = scan;
  }

  /**
   * Compiles a text in which {@code names} are known. The first call in a process takes about half
   * a second.
   *
   * @throws JsonException if it is not a usable expression
   */
  public static Formula compile(String text, Set<String> names) {
    try {
      CelAbstractSyntaxTree tree = CelEnvironment.compiler(names).compile(text).getAst();
      return new Formula(
          text, CelEnvironment.RUNTIME.createProgram(tree), FormulaScan.of(tree.getExpr()));
    } catch (CelValidationException e) {
      throw new JsonException(quoted(text) + " is wrong" + explain(e.getErrors().get(0), names));
    } catch (CelEvaluationException | JsonException e) {
      throw new JsonException(quoted(text) + " is wrong: " + e.getMessage());
    } catch (StackOverflowError e) {
      throw new JsonException(quoted(text) + " nests too deeply");
    }
  }

  /** The top-level names that the formula uses, such as {@code input} or {@code item}. */
  public Set<String> names() {
    return scan.names;
  }

  public Set<Member> members() {
    return scan.members;
  }

  /** {@code values} gives the value of each of its {@link #names}. */
  public FlowResult evaluate(Function<String, @Nullable Json> values, Limits limits, Cost cost) {
    return evaluate(values, member -> null, limits, cost);
  }

  /** {@code members} gives the value of each of its {@link #members} that has one. */
  public FlowResult evaluate(
      Function<String, @Nullable Json> values,
      Function<Member, @Nullable Json> members,
      Limits limits,
      Cost cost) {
    try {
      Object value = program.trace(bindings(values, members, cost), new Metering(scan.calls, cost));
      return new FlowResult.Success(ResultWriter.write(value, limits, cost));
    } catch (Cost.Exceeded | StackOverflowError e) {
      return new FlowResult.Failed(cost.exceeded());
    } catch (RpcException e) {
      return new FlowResult.Failed(e.error());
    } catch (CelEvaluationException | RuntimeException e) {
      return new FlowResult.Failed(
          RpcError.of(ErrorCodes.EXPRESSION, "expression", quoted(text) + " failed: " + reason(e)));
    }
  }

  private Map<String, Object> bindings(
      Function<String, @Nullable Json> values,
      Function<Member, @Nullable Json> members,
      Cost cost) {
    Map<String, Map<String, Object>> namespaces = new HashMap<>();
    for (Member member : scan.members) {
      Map<String, Object> namespace =
          namespaces.computeIfAbsent(member.of(), name -> new HashMap<>());
      Json value = members.apply(member);
      if (value != null) {
        namespace.put(member.name(), JsonViews.of(value, cost));
      }
    }
    Map<String, Object> bindings = new HashMap<>(namespaces);
    for (String name : scan.names) {
      Json value = namespaces.containsKey(name) ? null : values.apply(name);
      if (value != null) {
        bindings.put(name, JsonViews.of(value, cost));
      }
    }
    return bindings;
  }

  private static String explain(CelIssue issue, Set<String> names) {
    int line = issue.getSourceLocation().getLine();
    int column = issue.getSourceLocation().getColumn() + 1;
    String place =
        column < 1
            ? ""
            : " at its " + (line > 1 ? "line " + line + ", " : "") + "character " + column;
    Matcher undeclared = UNDECLARED.matcher(issue.getMessage());
    if (!undeclared.matches()) {
      return place
          + ": "
          + issue.getMessage().replaceFirst(" \\(candidates: .*| expecting \\{.*", "");
    }
    String hint = Spelling.hint(undeclared.group(1), names);
    return place
        + ": `"
        + undeclared.group(1)
        + "` is not known here"
        + (hint.isEmpty()
            ? "; the names in scope are " + String.join(", ", new TreeSet<>(names))
            : hint);
  }

  // A long reason is dropped rather than shortened. Shortening could cut a secret in half, and
  // redaction would then miss it.
  private static String reason(Exception failure) {
    String reason =
        RpcError.describe(failure)
            .replaceFirst("^evaluation error( at <input>:\\d+)?: ", "")
            .replaceFirst(
                "(?s) with arg\\(s\\) .*",
                failure.getCause() == null
                    ? ""
                    : ": " + Matcher.quoteReplacement(RpcError.describe(failure.getCause())))
            .replaceFirst(
                "No matching overload for function '(.*)'\\. Overload.*",
                "`$1` does not apply to values of these types");
    return reason.length() <= MAX_REASON_LENGTH ? reason : "a value does not fit";
  }

  private static String quoted(String text) {
    String line = text.strip().replaceAll("\\s+", " ");
    return "the expression `"
        + (line.length() <= MAX_QUOTED ? line : line.substring(0, MAX_QUOTED) + "...")
        + "`";
  }
}
