package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * When the archive's launcher gives Java the ahead-of-time cache. A script stands in for Java 25.
 */
class LauncherCacheTest {
  /** It prints its options, and what it records is a copy of the jar. */
  private static final String JAVA =
      """
      #!/bin/sh
      for word; do
        case $word in
          -XX:AOTCacheOutput=* | -XX:ArchiveClassesAtExit=*) /bin/cp "${0%/*}/../stepgate.jar" "${word#*=}" ;;
        esac
      done
      echo "$@"
      """;

  @TempDir Path home;

  @BeforeEach
  void unpack() throws IOException {
    Path bin = Files.createDirectory(home.resolve("bin"));
    Files.copy(Path.of(Programs.LAUNCHER), bin.resolve("stepgate"));
    Files.setPosixFilePermissions(
        Files.writeString(bin.resolve("java"), JAVA), PosixFilePermissions.fromString("rwx------"));
    Files.writeString(home.resolve("stepgate.jar"), "one release");
  }

  private String launch(String command, String javaOptions) {
    ProcessBuilder launcher = new ProcessBuilder("sh", home.resolve("bin/stepgate").toString());
    launcher.command().addAll(List.of(command.split(" ")));
    launcher.environment().put("JAVA_HOME", home.toString());
    launcher.environment().put("STEPGATE_JAVA_OPTS", javaOptions);
    return Programs.run(launcher);
  }

  @Test
  void onlyAServerWaitsForTheCacheOrGetsIt() {
    launch("run", "");
    launch("serve --config-stdin", "");
    assertThat(home.resolve("stepgate.aot")).doesNotExist();

    assertThat(launch("serve", ""))
        .contains("-XX:AOTCache=", "-XX:-AOTAdapterCaching")
        .doesNotContain("SharedArchiveFile");
    assertThat(launch("run", "")).contains("SharedArchiveFile").doesNotContain("AOTCache");
  }

  @ParameterizedTest
  @ValueSource(strings = {"serve", "run"})
  void anAheadOfTimeOptionLeavesBothFilesOut(String command) {
    launch("serve", "");

    assertThat(launch(command, "-XX:AOTMode=off")).doesNotContain("AOTCache", "SharedArchiveFile");
  }

  @ParameterizedTest
  @ValueSource(strings = {"-Xshare:off", "-XX:SharedArchiveFile=mine.jsa"})
  void anOptionAboutClassDataLeavesItOut(String option) {
    launch("serve", "");

    assertThat(launch("serve", option)).contains(option).doesNotContain("AOTCache");
  }

  @Test
  void aNewJarGetsANewCache() throws IOException {
    launch("serve", "");
    Files.writeString(home.resolve("stepgate.jar"), "the next release");

    launch("serve", "");

    assertThat(home.resolve("stepgate.aot")).hasContent("the next release");
  }
}
