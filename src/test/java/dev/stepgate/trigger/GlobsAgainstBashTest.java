package dev.stepgate.trigger;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.flow.glob.Glob;
import dev.stepgate.flowfile.Folders;
import dev.stepgate.testing.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("debian")
class GlobsAgainstBashTest {
  @TempDir static Path root;

  @BeforeAll
  static void writeFiles() throws IOException {
    for (String folder :
        List.of(
            "",
            "in/",
            "in/x/",
            "in/x/y/",
            "in/x/done/",
            "in/done/",
            "in/done/z/",
            "in/.tmp/",
            ".spool/")) {
      Files.createDirectories(root.resolve(folder));
      for (String name :
          "a.csv B.csv 1.csv 02.csv ab.txt .ready ].csv -.csv *.csv {a}.csv".split(" ", -1)) {
        Files.writeString(root.resolve(folder + name), "");
      }
    }
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "*",
        "**",
        "in/**",
        "**/*.csv",
        "in/**/done/**/*.csv",
        "**/**/a.csv",
        "in/**.csv",
        "i**n/*",
        "*/*/?.csv",
        "in/[^a].csv",
        "in/[!a-z1].csv",
        "in/[[:digit:][:upper:]]*",
        "in/[]-].csv",
        "in/\\*.csv",
        "in/*.{csv,t{x,s}t}",
        "{in/x,.spool}/a.*",
        "in/{1..3}.csv",
        "in/{01..10}.csv",
        "in/{a..c}*",
        "in/{a}.csv",
        "in/{,x/}a.csv",
        "in/.ready",
        "in/**/.r*",
        "in/.*/a.csv",
        "**/.tmp/*",
        "in//./a.csv",
        "in/*a*.*t"
      })
  void aGlobFindsTheFilesThatBashFinds(String text) throws IOException {
    Set<String> expected =
        Programs.run(
                new ProcessBuilder(
                        "bash",
                        "-O",
                        "globstar",
                        "-O",
                        "globasciiranges",
                        "-c",
                        "for f in " + text + "; do if [ -f \"$f\" ]; then echo \"$f\"; fi; done")
                    .directory(root.toFile()))
            .lines()
            .map(path -> Path.of(path).normalize().toString())
            .collect(Collectors.toSet());
    Glob glob = Glob.parse(text);

    Folders.Scan scan =
        Folders.scan(
            root,
            root.resolve(glob.folder()).normalize(),
            new FileSource(root, glob),
            1000,
            Folders.Scan.NONE);

    assertThat(scan.files().keySet()).isNotEmpty().hasSameElementsAs(expected);
  }

  @Test
  void manyStarsDoNotTakeForEver() {
    assertThat(Glob.parse("*a".repeat(100) + "*b").matches(List.of("a".repeat(250)))).isFalse();
  }
}
