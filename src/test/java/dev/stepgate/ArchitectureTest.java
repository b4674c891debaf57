package dev.stepgate;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  /** As in docs/architecture.md: a package uses only those in rows above its own. */
  private static final List<List<String>> ROWS =
      List.of(
          List.of("json"),
          List.of("async", "protocol", "telemetry"),
          List.of("transport"),
          List.of("flow"),
          List.of("component", "store", "flowfile"),
          List.of("process", "pool"),
          List.of("dispatch", "worker", "mcp", "builtin", "engine", "sdk"),
          List.of("trigger", "demo"),
          List.of("server"),
          List.of("config"),
          List.of("app"),
          List.of("cli"));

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

  private static String[] patterns(Stream<String> names) {
    return names.map(name -> "dev.stepgate." + name + "..").toArray(String[]::new);
  }
}
