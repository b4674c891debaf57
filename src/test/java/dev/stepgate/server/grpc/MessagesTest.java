package dev.stepgate.server.grpc;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.DynamicMessage;
import com.google.protobuf.Struct;
import com.google.protobuf.Value;
import com.google.protobuf.util.JsonFormat;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.Limits;
import java.io.IOException;
import java.util.List;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The translation between JSON and protobuf, against protobuf's own. */
class MessagesTest {
  private static final Limits LIMITS = Limits.defaults();
  private static final List<String> LEAVES =
      List.of(
          "null",
          "true",
          "false",
          "0",
          "-7",
          "1.5",
          "1e+300",
          "9007199254740992",
          "\"\"",
          "\"é😀\\n\"",
          "\"" + "x".repeat(200) + "\"");

  private final Descriptor blob;

  MessagesTest() throws Exception {
    blob = Schema.methods().get("/stepflow.v1.BlobService/PutBlob").getInputType();
  }

  private static String value(Random random, int depth) {
    int kind = depth == 0 ? 0 : random.nextInt(3);
    return kind == 0
        ? LEAVES.get(random.nextInt(LEAVES.size()))
        : IntStream.range(0, random.nextInt(5))
            .mapToObj(
                i -> (kind == 1 ? "" : "\"" + "k".repeat(i) + "\":") + value(random, depth - 1))
            .collect(Collectors.joining(",", kind == 1 ? "[" : "{", kind == 1 ? "]" : "}"));
  }

  private String read(Value value) {
    byte[] bytes =
        DynamicMessage.newBuilder(blob)
            .setField(blob.findFieldByNumber(1), value)
            .build()
            .toByteArray();
    return String.valueOf(MessageReader.read(blob, bytes, 0, LIMITS).get("jsonData"));
  }

  @Test
  void valuesAreWrittenAsProtobufWritesThemAndReadBackTheSame() throws IOException {
    Random random = new Random(1);
    for (int i = 0; i < 500; i++) {
      String text = "{\"jsonData\":" + value(random, 4) + ",\"blobType\":\"data\"}";
      DynamicMessage.Builder expected = DynamicMessage.newBuilder(blob);
      JsonFormat.parser().merge(text, expected);
      byte[] written = MessageWriter.measure(blob, Json.parse(text), 1 << 20, "it").toBytes();

      assertThat(written).as(text).isEqualTo(expected.build().toByteArray());
      assertThat(MessageReader.read(blob, written, 0, LIMITS)).hasToString(text);
    }
  }

  @ParameterizedTest
  @CsvSource({
    "2.0,2",
    "-0.0,0",
    "0.5,0.5",
    "1e15,1000000000000000",
    "-9223372036854775808,-9223372036854775808",
    "1e19,10000000000000000000",
    "18446744073709551616,1.8446744073709552e+19",
    "NaN,null",
    "-Infinity,null"
  })
  void aWholeDoubleThatFits64BitsIsAnInteger(double number, String expected) {
    assertThat(read(Value.newBuilder().setNumberValue(number).build())).isEqualTo(expected);
  }

  @Test
  void keysAreSortedByCodePoint() {
    Struct.Builder object = Struct.newBuilder();
    // In UTF-16, the first would come before the second.
    List.of("😀", "ﬁ", "b", "B", "")
        .forEach(key -> object.putFields(key, Value.getDefaultInstance()));
    assertThat(
            Json.parse(read(Value.newBuilder().setStructValue(object).build())).members().keySet())
        .containsExactly("", "B", "b", "ﬁ", "😀");
  }

  @Test
  void aDamagedMessageIsRefusedOrReadAsWellFormedJson() {
    Random random = new Random(2);
    int refused = 0;
    for (int i = 0; i < 3000; i++) {
      byte[] bytes =
          MessageWriter.measure(
                  blob, Json.parse("{\"jsonData\":" + value(random, 3) + "}"), 1 << 20, "it")
              .toBytes();
      bytes[random.nextInt(bytes.length)] = (byte) random.nextInt(256);
      Json read;
      try {
        read = MessageReader.read(blob, bytes, 0, LIMITS);
      } catch (JsonException malformed) {
        refused++;
        continue;
      }
      assertThat(Json.parse(read.toString()).isObject()).isTrue();
    }
    assertThat(refused).isBetween(500, 2500);
  }
}
