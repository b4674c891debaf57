package dev.stepgate.flow.expr.cel;

import dev.cel.common.ast.CelConstant;
import dev.cel.common.ast.CelExpr;
import dev.stepgate.json.JsonException;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** Walks a parsed expression once, and collects the names that it reads and the calls to meter. */
final class FormulaScan {
  /**
   * A member of these must be a literal name, so that the steps and variables that an expression
   * needs are known before it runs.
   */
  private static final Set<String> NAMESPACES = Set.of("steps", "vars");

  final Set<String> names = new LinkedHashSet<>();
  final Set<Formula.Member> members = new LinkedHashSet<>();
  final Map<Long, Metering.Charged> calls = new HashMap<>();
  private final Set<String> accumulators = new HashSet<>();

  /** Throws {@link JsonException} if a step or a variable is not named in the text. */
  static FormulaScan of(CelExpr root) {
    FormulaScan scan = new FormulaScan();
    scan.visit(root, Set.of());
    return scan;
  }

  private void visit(CelExpr node, Set<String> bound) {
    switch (node.getKind()) {
      case IDENT -> name(node.ident().name(), bound);
      case SELECT -> {
        CelExpr.CelSelect select = node.select();
        if (!isMember(select.operand(), select.field(), select.testOnly(), bound)) {
          visit(select.operand(), bound);
        }
      }
      case CALL -> call(node.call(), bound);
      case LIST -> node.list().elements().forEach(element -> visit(element, bound));
      case MAP ->
          node.map().entries().stream()
              .flatMap(entry -> Stream.of(entry.key(), entry.value()))
              .forEach(part -> visit(part, bound));
      case STRUCT ->
          throw new JsonException("there are no message types; write a map as {\"key\": value}");
      case COMPREHENSION -> loop(node.comprehension(), bound);
      default -> {}
    }
  }

  private void name(String name, Set<String> bound) {
    if (bound.contains(name)) {
      return;
    } else if (NAMESPACES.contains(name)) {
      throw new JsonException(
          "`%1$s` must be followed by a name, as in %1$s.a or %1$s[\"a-b\"]".formatted(name));
    }
    names.add(name);
  }

  private boolean isMember(CelExpr owner, String member, boolean optional, Set<String> bound) {
    String name = owner.identOrDefault().name();
    if (!NAMESPACES.contains(name) || bound.contains(name)) {
      return false;
    }
    names.add(name);
    members.add(new Formula.Member(name, member, optional));
    return true;
  }

  private void call(CelExpr.CelCall call, Set<String> bound) {
    if (Set.of("_[_]", "_[?_]", "_?._").contains(call.function())) {
      CelConstant key = call.args().get(1).constantOrDefault();
      if (key.getKind() == CelConstant.Kind.STRING_VALUE
          && isMember(
              call.args().get(0), key.stringValue(), call.function().contains("?"), bound)) {
        return;
      }
    }
    call.target().ifPresent(target -> visit(target, bound));
    call.args().forEach(argument -> visit(argument, bound));
    Metering.Charged charged = Metering.Charged.of(call, accumulators);
    if (charged != null) {
      calls.put(charged.arguments().get(charged.arguments().size() - 1), charged);
    }
  }

  private void loop(CelExpr.CelComprehension loop, Set<String> bound) {
    Set<String> inner = new HashSet<>(bound);
    Collections.addAll(inner, loop.iterVar(), loop.accuVar());
    accumulators.add(loop.accuVar());
    Stream.of(loop.iterRange(), loop.accuInit()).forEach(part -> visit(part, bound));
    Stream.of(loop.loopCondition(), loop.loopStep(), loop.result())
        .forEach(part -> visit(part, inner));
  }
}
