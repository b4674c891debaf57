package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** {@code init}, and what {@code dev} and {@code serve} make of the project. */
@Timeout(180)
class ProjectIT {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  private Served start(Path directory, String... words) throws IOException {
    return opened.keep(Served.start(directory, words));
  }

  @Test
  void devServesANewProjectShowsItsWorkersOutputAndRestartsIt() throws IOException {
    Path project = folder.resolve("my $hop");
    Programs.run(Programs.LAUNCHER, "init", project.toString(), "--language", "java");
    Served dev = start(project, "dev", "--port", "0");
    Shell shell = new Shell(folder);
    shell.environment.put("STEPGATE_URL", dev.url());
    String submit = "submit --name hello --input-json {\"name\":\"Ada\"}";
    assertThat(shell.run(submit).out()).contains("Hello, Ada!");
    dev.await("runs are kept in SQLite at " + project.resolve("stepgate.db"));

    Path worker = project.resolve("Components.java");
    Files.writeString(project.resolve("orders.csv"), "data is not code");
    Files.writeString(
        worker,
        Files.readString(worker)
            .replace("Hello", "Hi")
            .replace(
                "Worker.builder()",
                "System.out.println(\"on stdout\"); System.err.println(\"on stderr\"); Worker.builder()"));
    dev.await("restarted worker");
    dev.await("java: on stdout");
    dev.await("java: on stderr");
    assertThat(shell.run(submit).out()).contains("Hi, Ada!");
  }

  @Test
  void serveSaysThatItPassesOverAConfig() throws IOException {
    Files.writeString(folder.resolve("stepflow-config.yml"), "plugins: {}");
    Served serve = start(folder, "serve", "--port", "0");
    serve.await("stepflow-config.yml is not used");
    serve.await("the console is at http://127.0.0.1:");
  }

  @Test
  void aNewProjectPassesItsTestFromOutsideAndIsNotOverwritten() throws IOException {
    Shell shell = new Shell(folder);
    shell.environment.put("PATH", "/nowhere");
    assertThat(shell.run("dev").err()).contains("start a project with `stepgate init`");
    assertThat(shell.run("init shop").out()).contains("wrote shop/Components.java");
    shell.environment.put("PATH", System.getenv("PATH"));
    assertThat(shell.run("test shop/flows").out()).contains("Passed: 1");

    shell.with("other/flows/hello.yaml", "mine");
    assertThat(shell.run("init other").err()).contains("hello.yaml exists, so nothing was written");
    assertThat(folder.resolve("other/stepflow-config.yml")).doesNotExist();
    assertThat(shell.read("other/flows/hello.yaml")).isEqualTo("mine");
  }

  @Test
  void aOneShotCommandLogsAWorkersOutputWhenAsked() throws IOException {
    Shell shell =
        new Shell(folder)
            .with(
                "stepflow-config.yml",
                """
        plugins: { w: { type: stepflow, command: /bin/sh, args: [-c, "echo early >&2"], outageGrace: 1ms } }
        routes: { "/{component}": [{ plugin: w }] }
        """);
    assertThat(shell.run("list-components").err()).doesNotContain("/bin/sh: early");
    shell.environment.put("STEPFLOW_COMPONENT_STDERR", "verbose");
    assertThat(shell.run("list-components").err()).contains("/bin/sh: early");
  }

  @Test
  void helpAndVersionAreCommandsToo() {
    Shell shell = new Shell(folder);
    assertThat(shell.run("help").out()).contains("Commands:", "init", "dev");
    assertThat(shell.run("help run").out()).contains("--inputs");
    assertThat(shell.run("version")).isEqualTo(shell.run("--version"));
    assertThat(shell.run("run").status()).isEqualTo(2);
  }
}
