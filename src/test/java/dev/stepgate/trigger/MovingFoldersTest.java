package dev.stepgate.trigger;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Folders that go away, are links, or are swapped by deploy tools. */
@EnabledOnOs(OS.LINUX)
class MovingFoldersTest extends FolderCase {
  private final ManualTimers timers = new ManualTimers();

  private TestGateway watchInbox() throws IOException {
    write(
        "flows/job.yaml",
        "triggers: [{ type: file, glob: 'in/**', input: { $expr: event.path } }]\noutput: 1");
    return serve(timers, "");
  }

  private void shell(String script) {
    Programs.run(
        new ProcessBuilder("sh", "-ec", script)
            .directory(folder.toFile())
            .redirectErrorStream(true));
  }

  private static String problem(TestGateway gateway) {
    return json(gateway.get("/api/v1/triggers")).at("/triggers/0/problem").asText("");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      mv in away | mv away in | there is no folder
      mv in away; mkdir in | rmdir in; mv away in | ''
      mv share away | mv away share | a link to a folder that is not there
      """)
  void aFolderThatWasAwayFiresOnlyWhatIsNew(String leave, String comeBack, String problem)
      throws IOException {
    shell("mkdir in share; touch in/old share/old; ln -s ../share in/share");
    TestGateway gateway = watchInbox();

    shell(leave);
    tick(timers, 5);
    assertThat(problem(gateway)).contains(problem);
    shell(comeBack + "; touch in/new");
    tick(timers, 3);

    assertThat(inputs(gateway)).containsExactly("in/new");
    assertThat(problem(gateway)).isEmpty();
  }

  @Test
  void anInboxMayBeALinkWithinTheWorkingDirectoryAndAnyOtherIsAProblem(@TempDir Path outside)
      throws IOException {
    Files.createSymbolicLink(folder.resolve("in"), outside);
    Files.writeString(outside.resolve("private"), "");
    TestGateway gateway = watchInbox();
    tick(timers, 2);
    assertThat(problem(gateway)).contains("in is a link to outside");

    shell("rm in; mkdir real; ln -s real in");
    tick(timers, 1);
    shell("touch real/a");
    tick(timers, 2);

    assertThat(inputs(gateway)).containsExactly("in/a");
    assertThat(problem(gateway)).isEmpty();
  }

  /** Both versions have one size and one time, as in reproducible builds. */
  @ParameterizedTest(name = "{0}")
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      a link to the release | ln -s v1 flows | true | ln -s v2 next; mv -T next flows
      two renames | mv v1 flows | mv flows old | mv v2 flows
      delete and copy | mv v1 flows | rm -r flows | cp -a v2 flows
      rsync | mv v1 flows | cp -p v2/job.yaml flows/.job.yaml.tmp | mv flows/.job.yaml.tmp flows/job.yaml
      a copy in place | mv v1 flows | true | cp -p v2/job.yaml flows
      truncate and write | mv v1 flows | : > flows/job.yaml | cp -p v2/job.yaml flows
      a ConfigMap | mkdir flows; mv v1 flows/..1; cd flows; ln -s ..1 ..data; ln -s ..data/job.yaml . | mv v2 flows/..2 | cd flows; ln -s ..2 ..tmp; mv -T ..tmp ..data; rm -r ..1
      """)
  void aDeployToolsSwapIsSeenAndServiceGoesOnMeanwhile(
      String tool, String install, String begin, String finish) {
    shell(
        "for v in 1 2; do mkdir v$v; echo \"output: $v\" > v$v/job.yaml; touch -d @1 v$v/job.yaml; done; "
            + install);
    TestGateway gateway = serve(timers, "");

    shell(begin);
    tick(timers, 3);
    assertThat(output(gateway)).isEqualTo(1);
    shell(finish);
    tick(timers, 2);

    assertThat(output(gateway)).isEqualTo(2);
    assertThat(json(gateway.get("/api/v1/flows")).findValues("problem")).isEmpty();
  }

  private static int output(TestGateway gateway) {
    return json(gateway.post("/api/v1/runs", "{\"flowName\":\"job\",\"input\":[0],\"wait\":true}"))
        .at("/results/0/result/result")
        .asInt();
  }
}
