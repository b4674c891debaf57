package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ArchiveIT {
  @Test
  void theUnpackedArchiveRunsFromElsewhereWithoutMavenOrTheCheckout(@TempDir Path folder)
      throws IOException {
    Path home = Files.createDirectory(folder.resolve("with a space"));
    Programs.run(
        "tar", "-xzf", "target/stepgate.tar.gz", "-C", home.toString(), "--strip-components=1");
    ProcessBuilder demo =
        new ProcessBuilder(home.resolve("bin/stepgate").toString(), "demo", "--once")
            .directory(folder.toFile())
            .redirectErrorStream(true);
    assertThat(Programs.run(demo))
        .contains("That agrees", "this happens once")
        .doesNotContain("building");

    // With -Xshare:on Java refuses to start if the class-data file does not fit.
    assertThat(home.resolve("stepgate.jsa")).isNotEmptyFile();
    demo.command(demo.command().get(0), "--version")
        .environment()
        .put("STEPGATE_JAVA_OPTS", "-Xshare:on");
    assertThat(Programs.run(demo)).doesNotContain("this happens once");
  }
}
