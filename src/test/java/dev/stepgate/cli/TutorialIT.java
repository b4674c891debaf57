package dev.stepgate.cli;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/**
 * Follows docs/tutorial.md in an empty folder. It saves each block after "Save this as", runs each
 * {@code sh} block, and looks for the lines of the {@code text} block after it, where {@code ...}
 * stands for anything.
 */
@Tag("python")
@Timeout(400)
class TutorialIT {
  private static final Pattern BLOCK =
      Pattern.compile(
          "(?s)(?:Save this as `([^`]+)`:\n\n)?```(\\w+)\n(.*?)```(?:\n\n```text\n(.*?)```)?");

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path start;
  @TempDir Path session;
  private Served dev;

  @Test
  void theTutorialWorksAsWritten() throws IOException {
    Files.writeString(session.resolve("directory"), start.toString());
    Files.writeString(session.resolve("variables"), "");
    List<MatchResult> blocks =
        BLOCK.matcher(Files.readString(Path.of("docs/tutorial.md"))).results().toList();
    for (MatchResult block : blocks) {
      if (block.group(1) != null) {
        Files.writeString(directory().resolve(block.group(1)), block.group(3));
      } else {
        assertThat(block.group(2)).as(block.group()).isEqualTo("sh");
        follow(block.group(3), expected(block.group(4)));
      }
    }
    dev.await("File \"" + directory().toRealPath().resolve("worker.py"));
    assertThat(Files.readAllLines(directory().resolve("ledger.txt")))
        .containsExactlyInAnyOrder("007 19.9", "008 2250.0", "009 48.0", "010 12.5");
  }

  private void follow(String commands, Pattern expected) throws IOException {
    if (commands.equals("stepgate dev\n")) {
      dev = opened.keep(Served.start(directory(), "dev", "--port", "0"));
    } else if (commands.equals("stepgate gates\n")) {
      // A reader is slower than the run.
      Await.until(() -> run(commands), expected.asPredicate());
    } else {
      assertThat(run(commands)).as(commands).containsPattern(expected);
      if (commands.contains(">> rates.py")) {
        dev.await("restarted worker");
      }
    }
  }

  private Path directory() throws IOException {
    return Path.of(Files.readString(session.resolve("directory")).strip());
  }

  /** Runs the commands in the directory and with the variable that the earlier ones left. */
  private String run(String commands) {
    String script =
        """
        cd "$(cat "$1/directory")"; . "$1/variables"
        %s
        pwd > "$1/directory"; echo "RUN=${RUN:-}" > "$1/variables"
        """
            .formatted(commands);
    ProcessBuilder shell = new ProcessBuilder("sh", "-ec", script, "sh", session.toString());
    shell
        .environment()
        .put("PATH", Path.of(Programs.LAUNCHER).getParent() + ":" + System.getenv("PATH"));
    if (dev != null) {
      shell.environment().put("STEPGATE_URL", dev.url());
    }
    return Programs.run(shell.redirectErrorStream(true));
  }

  private static Pattern expected(String lines) {
    return Pattern.compile(
        lines == null
            ? ""
            : lines.lines().map(TutorialIT::expectedLine).collect(joining(".*\n(?:.*\n)*?.*?")));
  }

  private static String expectedLine(String line) {
    return Stream.of(line.split(" *\\.\\.\\. *"))
        .map(part -> Stream.of(part.split(" +")).map(Pattern::quote).collect(joining(" +")))
        .collect(joining(".*"));
  }
}
