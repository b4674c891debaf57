package dev.stepgate.json.file;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.file.Document.Format;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class DocumentTest {
  /** In the tables, a tilde stands for a line break and a right arrow for a tab. */
  private static Document parse(Format format, String text) {
    return Document.parse(
        "f", text.replace('~', '\n').replace('→', '\t').getBytes(UTF_8), format, 8, 10_000);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          [NO, yes, on, 12:30, 2024-01-01, 1_000, 007, 1.2.3, ., -x]  | ["NO","yes","on","12:30","2024-01-01","1_000","007","1.2.3",".","-x"]
          {NO: 1, on: 2, 12:30: 3, 2024-01-01: 4, 1.0: 5, null: 6}    | {"NO":1,"on":2,"12:30":3,"2024-01-01":4,"1.0":5,"null":6}
          [9007199254740993, 18446744073709551616, 1.0, -0.10, 1e3]   | [9007199254740993,18446744073709551616,1.0,-0.10,1e3]
          [0, +1, .5, -5., 0x1F, 0o17, 00.5]                          | [0,1,0.5,-5.0,31,15,0.5]
          [Null, TRUE, false, '1', "null", !!str 2, !!int "3"]        | [null,true,false,"1","null","2",3]
          a:~b: ''                                                    | {"a":null,"b":""}
          a: &x {p: 1, q: 2}~b: *x                                    | {"a":{"p":1,"q":2},"b":{"p":1,"q":2}}
          {p: 0, <<: [{p: 1, q: 1, r: 1}, {q: 2, s: 2}], r: 0, '<<': 3} | {"p":0,"q":1,"r":0,"s":2,"<<":3}
          ? {in: a}~: 1~[2]: 3                                        | {"{\\"in\\":\\"a\\"}":1,"[2]":3}
          ---~a:→1~---~                                               | {"a":1}
          `# nothing`                                                 | null
          """)
  void readsYamlByTheCoreSchema(String yaml, String json) {
    assertThat(parse(Format.YAML, yaml).value()).hasToString(json);
  }

  @ParameterizedTest
  @CsvSource({"UTF-8,true", "UTF-16LE,true", "UTF-16BE,true", "UTF-16LE,false", "UTF-16BE,false"})
  void anEncodingOrLineEndChangesNothing(String charset, boolean marked, @TempDir Path directory)
      throws IOException {
    String mark = marked ? "\uFEFF" : "";
    Charset encoding = Charset.forName(charset);
    Path yaml =
        Files.writeString(directory.resolve("A.YML"), mark + "é: |\r\n  😀\r\n  b\r\n", encoding);
    Path json =
        Files.writeString(
            directory.resolve("A.Json"), mark + "{\r\n\t\"é\": \"😀\\nb\\n\"}\r\n", encoding);
    assertThat(Document.read(yaml).value())
        .isEqualTo(Document.read(json).value())
        .hasToString("{\"é\":\"😀\\nb\\n\"}");
  }

  @ParameterizedTest
  @ValueSource(strings = {"a", "ab"})
  void aCharacterMayStraddleTheScannersBuffer(String key) {
    String text = "😀".repeat(600_000);
    Json value = Document.parse("f", (key + ": " + text).getBytes(UTF_8), Format.YAML).value();
    assertThat(value.get(key).isText(text)).isTrue();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          YAML | a:~→b: 1                  | f:2:1:  | tab
          YAML | a: 1~b: 2~a: 3            | f:3:1:  | `given twice`
          YAML | a: 1~b: "open~c: 2        | f:2:4:  | never closed
          YAML | a: b: c                   | f:1:5:  | put quotes
          YAML | a: &base 1~b: *bsae       | f:2:4:  | did you mean
          YAML | a: &x [*x]                | f:1:8:  | no anchor
          YAML | a: .inf                   | f:1:4:  | in quotes
          YAML | a: !env HOME              | f:1:4:  | the tag !env
          YAML | <<: 1                     | f:1:1:  | takes a mapping
          YAML | a: 1~---~b: 2             | f:3:1:  | second document
          YAML | a: 1~b: x\1y              | f:2:5:  | U+0001
          YAML | [[[[[[[[[1]]]]]]]]]       | f:1:9:  | limits.maxDepth
          YAML | - &a [[[[1]]]]~- [[[[*a]]]] | f:2:7: | limits.maxDepth
          JSON | {"a": 1,~ "é": {"b": 1, "b": 2}} | f:2:16: | given twice
          JSON | {"a": 1,~}                | f:2:1:  | remove any comma
          JSON | {~// note~}               | f:2:1:  | no comments
          JSON | {'a': 1}                  | f:1:2:  | double quotes
          JSON | [[[[[[[[[1]]]]]]]]]       | f:      | limits.maxDepth
          """)
  void aMistakeIsPlacedAndExplained(Format format, String text, String place, String explanation) {
    assertThatThrownBy(() -> parse(format, text))
        .isInstanceOf(JsonException.class)
        .hasMessageStartingWith(place)
        .hasMessageContaining(explanation);
  }

  @Test
  void aLegacyCodePageIsNotGuessedAt() {
    assertThatThrownBy(
            () -> Document.parse("f", "a: 1\nb: café\n".getBytes(ISO_8859_1), Format.YAML))
        .hasMessageStartingWith("f:2:7:")
        .hasMessageContaining("save the file as UTF-8");
  }

  @Test
  void aliasesCannotMultiplyWithoutBound() {
    String levels =
        IntStream.range(0, 5)
            .mapToObj(i -> "- &a" + (i + 1) + " [" + ("*a" + i + ",").repeat(20) + "]~")
            .collect(Collectors.joining());
    assertThatThrownBy(() -> parse(Format.YAML, "- &a0 text~" + levels))
        .hasMessageContaining("more than 10000 bytes");
  }

  @Test
  void locatesAPartOrItsNearestAncestor() {
    Document yaml =
        parse(Format.YAML, "base: &b~  id: a~steps:~  - 1~  - <<: *b~    input: {x: 1}");
    assertThat(yaml.locate(JsonPath.parse("steps[1].input.x"))).isEqualTo("f:6:13");
    assertThat(yaml.locate(JsonPath.parse("steps[1].id"))).isEqualTo("f:2:3");
    assertThat(yaml.locate(JsonPath.parse("steps[1].gone.too"))).isEqualTo("f:5:5");

    Document json = parse(Format.JSON, "~{\"é\": [1,~  {\"x\": 2}]}");
    assertThat(json.locate(JsonPath.parse("é[1].x"))).isEqualTo("f:3:4");
    assertThat(json.locate(JsonPath.parse("gone"))).isEqualTo("f:2:1");
  }

  @Test
  void aFileThatCannotBeReadIsNamed(@TempDir Path directory) {
    assertThatThrownBy(() -> Document.read(directory.resolve("a.yml")))
        .hasMessageEndingWith("a.yml: there is no such file");
    assertThatThrownBy(() -> Document.read(directory.resolve("a.txt")))
        .hasMessageContaining("must end in .json");
  }
}
