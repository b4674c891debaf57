package dev.stepgate.flow.expr.cel;

import dev.cel.checker.CelStandardDeclarations;
import dev.cel.common.CelFunctionDecl;
import dev.cel.common.CelOptions;
import dev.cel.common.CelOverloadDecl;
import dev.cel.common.types.ListType;
import dev.cel.common.types.SimpleType;
import dev.cel.compiler.CelCompiler;
import dev.cel.compiler.CelCompilerBuilder;
import dev.cel.compiler.CelCompilerFactory;
import dev.cel.extensions.CelExtensions;
import dev.cel.extensions.CelListsExtensions;
import dev.cel.parser.CelStandardMacro;
import dev.cel.runtime.CelFunctionBinding;
import dev.cel.runtime.CelRuntime;
import dev.cel.runtime.CelRuntimeBuilder;
import dev.cel.runtime.CelRuntimeFactory;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Sets up CEL for flows: its extensions, and overloads that mix integers, doubles and null as
 * freely as JSON does.
 */
final class CelEnvironment {
  static final int MAX_CHARACTERS = 20_000;

  private static final CelOptions OPTIONS =
      CelOptions.current()
          .enableHeterogeneousNumericComparisons(true)
          .enableOptionalSyntax(true)
          .maxExpressionCodePointSize(MAX_CHARACTERS)
          .maxParseRecursionDepth(100)
          .maxRegexProgramSize(2000)
          .build();

  @com.google.errorprone.annotations.Immutable
  private interface Arithmetic {
    double apply(double a, double b);
  }

  private static final Map<String, Arithmetic> ARITHMETIC =
      Map.of(
          "_+_", (a, b) -> a + b,
          "_-_", (a, b) -> a - b,
          "_*_", (a, b) -> a * b,
          "_/_", (a, b) -> a / b);

  /** CEL declares these for doubles only. They also need integers, since JSON writes 3.0 as 3. */
  private static final List<String> ROUNDINGS =
      List.of("math.round", "math.ceil", "math.floor", "math.trunc");

  /** One compiler for each set of visible names. There are only a few such sets. */
  private static final Map<Set<String>, CelCompiler> COMPILERS = new ConcurrentHashMap<>();

  static final CelRuntime RUNTIME = runtime();

  private CelEnvironment() {}

  static CelCompiler compiler(Set<String> names) {
    return COMPILERS.computeIfAbsent(names, CelEnvironment::newCompiler);
  }

  private static CelCompiler newCompiler(Set<String> names) {
    CelCompilerBuilder builder =
        CelCompilerFactory.standardCelCompilerBuilder()
            .setOptions(OPTIONS)
            .setStandardMacros(CelStandardMacro.STANDARD_MACROS)
            .addLibraries(
                CelExtensions.strings(),
                CelExtensions.lists(
                    EnumSet.complementOf(EnumSet.of(CelListsExtensions.Function.SORT_BY))),
                CelExtensions.math(),
                CelExtensions.optional())
            .setStandardDeclarations(
                CelStandardDeclarations.newBuilder()
                    .excludeFunctions(CelStandardDeclarations.StandardFunction.CONDITIONAL)
                    .build())
            // The standard conditional needs branches of one type, so it rejects `ok ? 1 : null`.
            .addFunctionDeclarations(
                CelFunctionDecl.newFunctionDeclaration(
                    "_?_:_",
                    CelOverloadDecl.newGlobalOverload(
                        "conditional",
                        SimpleType.DYN,
                        SimpleType.BOOL,
                        SimpleType.DYN,
                        SimpleType.DYN)));
    for (String operator : ARITHMETIC.keySet()) {
      builder.addFunctionDeclarations(
          CelFunctionDecl.newFunctionDeclaration(
              operator,
              CelOverloadDecl.newGlobalOverload(
                  "int" + operator + "double",
                  SimpleType.DOUBLE,
                  SimpleType.INT,
                  SimpleType.DOUBLE),
              CelOverloadDecl.newGlobalOverload(
                  "double" + operator + "int",
                  SimpleType.DOUBLE,
                  SimpleType.DOUBLE,
                  SimpleType.INT)));
    }
    for (String rounding : ROUNDINGS) {
      builder.addFunctionDeclarations(
          CelFunctionDecl.newFunctionDeclaration(
              rounding,
              CelOverloadDecl.newGlobalOverload(
                  rounding + "(int)", SimpleType.INT, SimpleType.INT)));
    }
    declareSortBy(builder);
    names.forEach(name -> builder.addVar(name, SimpleType.DYN));
    return builder.build();
  }

  /**
   * Declares {@code sortBy} with one dynamic overload. The library has an overload for each key
   * type, and cannot choose among them when the key comes from JSON.
   */
  private static void declareSortBy(CelCompilerBuilder builder) {
    CelListsExtensions library = CelExtensions.lists(CelListsExtensions.Function.SORT_BY);
    CelFunctionDecl typed = library.functions().asList().get(0);
    ListType list = ListType.create(SimpleType.DYN);
    builder
        .addMacros(library.macros())
        .addFunctionDeclarations(
            CelFunctionDecl.newFunctionDeclaration(
                typed.name(),
                CelOverloadDecl.newMemberOverload(
                    typed.overloads().asList().get(0).overloadId(), list, list, list)));
  }

  // Use the legacy runtime: the newer one copies every input in full, however little is read.
  @SuppressWarnings("deprecation")
  private static CelRuntime runtime() {
    CelRuntimeBuilder builder =
        CelRuntimeFactory.legacyCelRuntimeBuilder()
            .setOptions(OPTIONS)
            .addLibraries(
                CelExtensions.strings(),
                CelExtensions.lists(),
                CelExtensions.math(),
                CelExtensions.optional());
    ROUNDINGS.forEach(
        rounding ->
            builder.addFunctionBindings(
                CelFunctionBinding.from(rounding + "(int)", Long.class, whole -> whole)));
    ARITHMETIC.forEach(
        (operator, function) ->
            builder.addFunctionBindings(
                CelFunctionBinding.from(
                    "int" + operator + "double",
                    Long.class,
                    Double.class,
                    (a, b) -> function.apply(a.doubleValue(), b)),
                CelFunctionBinding.from(
                    "double" + operator + "int",
                    Double.class,
                    Long.class,
                    (a, b) -> function.apply(a, b.doubleValue()))));
    return builder.build();
  }
}
