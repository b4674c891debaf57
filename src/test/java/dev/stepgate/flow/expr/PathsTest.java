package dev.stepgate.flow.expr;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Flows;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class PathsTest {
  private static final String INPUT =
      "{'a':{'b':[7,8]},'two words':1,'0':2,'*':3,'nil':null,'x\\\\y':4}";

  private static Flows reading(String path) {
    return new Flows(
            FlowReader.read(
                Json.object().put("output", Json.object().put("$input", path).build()).build()))
        .input(INPUT);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      textBlock =
          """
          two words          | 1
          0                  | 2
          a.b[0]             | 7
          $.a.b[ 1 ]         | 8
          $..a..b[0]         | 7
          $.*                | 3
          $["two words"]     | 1
          $[ 'two words' ]   | 1
          $['x\\y']          | 4
          $.nil              | null
          """)
  void aPathFindsItsValue(String path, String value) {
    assertThat(reading(path).run()).isEqualTo(Flows.success(value));
  }

  @ParameterizedTest
  @ValueSource(strings = {"'$'", "''", "null"})
  void noPathIsTheWholeValue(String path) {
    assertThat(Flows.item("{'output':{'$input':%s}}".formatted(path)).input(INPUT).run())
        .isEqualTo(Flows.success(INPUT));
  }

  @ParameterizedTest
  @ValueSource(strings = {"$.a.b.0", "$[0]", "$.a.b[2]", "$.nil.below", "$.a.*"})
  void aFieldNeedsAnObjectAndAnIndexAList(String path) {
    assertThat(reading(path).error())
        .isEqualTo(new RpcError(-32200, "Input path " + path + " not found", null));
  }

  @ParameterizedTest
  @ValueSource(strings = {"$[-1]", "$[*]", "$[a]", "$[0", "$a"})
  void otherPathsAreMalformed(String path) {
    assertThatThrownBy(() -> reading(path)).isInstanceOf(FlowException.class);
  }

  @Test
  void ofTwoReadingsTheWrittenOneGoesFirstAndIsStored() {
    Flow flow = Flows.flow("{'output':[{'$input':'a.b'},{'$input':'$[`a.b`]'}]}");

    assertThat(new Flows(FlowReader.read(flow.json())).input("{'a':{'b':1},'a.b':2}").run())
        .isEqualTo(Flows.success("[1,2]"));
  }
}
