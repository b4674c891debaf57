package dev.stepgate;

import static com.tngtech.archunit.base.DescribedPredicate.not;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.belongToAnyOf;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static java.util.stream.Collectors.counting;
import static java.util.stream.Collectors.groupingBy;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import java.time.Clock;
import java.util.List;
import java.util.Map;
import java.util.Timer;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  /** As in docs/architecture.md: a package uses only those in rows above its own. */
  private static final List<List<String>> ROWS =
      List.of(
          List.of("memory"),
          List.of("json"),
          List.of("async", "protocol", "telemetry"),
          List.of("transport", "keys"),
          List.of("flow"),
          List.of("component", "store", "flowfile", "table"),
          List.of("activity", "process", "quota"),
          List.of("pool"),
          List.of("dispatch", "worker", "pull", "mcp", "builtin", "engine", "sdk"),
          List.of("trigger", "demo"),
          List.of("server"),
          List.of("config"),
          List.of("app"),
          List.of("cli"));

  /** Within these packages, a subpackage uses only those before it. */
  private static final List<List<String>> SUBPACKAGES =
      List.of(
          List.of("flow.schema", "flow.expr.cel", "flow.expr", "flow", "flow.read", "flow.check"),
          List.of(
              "engine.journal",
              "engine.machine",
              "engine.support",
              "engine.query",
              "engine.live",
              "engine.resume",
              "engine.recovery",
              "engine"));

  private static final JavaClasses SOURCE =
      new ClassFileImporter()
          .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
          .importPackages("dev.stepgate");

  @Test
  void everyClassIsInAPackageOfTheTable() {
    classes()
        .should()
        .resideInAnyPackage(patterns(ROWS.stream().flatMap(List::stream)))
        .check(SOURCE);
  }

  @Test
  void packagesUseOnlyRowsAboveTheirOwn() {
    for (int row = 0; row < ROWS.size(); row++) {
      for (String name : ROWS.get(row)) {
        Stream<String> forbidden =
            ROWS.stream().skip(row).flatMap(List::stream).filter(other -> !other.equals(name));
        noClasses()
            .that()
            .resideInAnyPackage(patterns(Stream.of(name)))
            .should()
            .dependOnClassesThat()
            .resideInAnyPackage(patterns(forbidden))
            .allowEmptyShould(true)
            .check(SOURCE);
      }
    }
  }

  @Test
  void noPackagesFormACycle() {
    // (**) makes each subpackage a slice of its own.
    slices().matching("dev.stepgate.(**)").should().beFreeOfCycles().check(SOURCE);
  }

  @Test
  void subpackagesUseOnlyThoseBeforeThem() {
    for (List<String> order : SUBPACKAGES) {
      for (int index = 0; index < order.size() - 1; index++) {
        String[] later =
            order.stream()
                .skip(index + 1)
                .map(name -> "dev.stepgate." + name)
                .toArray(String[]::new);
        noClasses()
            .that()
            .resideInAPackage("dev.stepgate." + order.get(index))
            .should()
            .dependOnClassesThat()
            .resideInAnyPackage(later)
            .check(SOURCE);
      }
    }
  }

  /** A list of what is allowed, so that a new way of doing I/O is refused too. */
  @Test
  void theRunStateMachineDoesNoInputOrOutput() {
    DescribedPredicate<JavaClass> values =
        resideInAnyPackage(
                "java.lang",
                "java.lang.invoke",
                "java.lang.runtime",
                "java.time",
                "java.util",
                "java.util.function",
                "java.util.stream",
                "org.jspecify.annotations",
                "dev.stepgate.json",
                "dev.stepgate.protocol",
                "dev.stepgate.flow..",
                "dev.stepgate.engine.journal",
                "dev.stepgate.engine.machine")
            .or(
                belongToAnyOf(
                    Outcome.class,
                    RetryRules.class,
                    JournalEntry.class,
                    RunRow.class,
                    RunDetails.class,
                    RunFailure.class,
                    FailurePlace.class,
                    GateChanges.class));
    DescribedPredicate<JavaClass> effects =
        belongToAnyOf(
            System.class,
            Runtime.class,
            Thread.class,
            ProcessBuilder.class,
            Clock.class,
            Timer.class);
    classes()
        .that()
        .resideInAPackage("dev.stepgate.engine.machine")
        .should()
        .onlyDependOnClassesThat(values.and(not(effects)))
        .check(SOURCE);
  }

  @Test
  void noPackageHoldsMoreThan25Files() {
    Map<String, Long> files =
        SOURCE.stream()
            .filter(JavaClass::isTopLevelClass)
            .collect(groupingBy(JavaClass::getPackageName, counting()));
    assertThat(files)
        .isNotEmpty()
        .allSatisfy((name, count) -> assertThat(count).as(name).isLessThanOrEqualTo(25));
  }

  private static String[] patterns(Stream<String> names) {
    return names.map(name -> "dev.stepgate." + name + "..").toArray(String[]::new);
  }
}
