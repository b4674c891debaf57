package dev.stepgate.json;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.io.IOException;
import java.util.List;
import java.util.Random;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;

/** Holds the scanner and the writer to Jackson's full parse. */
class JsonPropertiesTest {
  private static final ObjectMapper JACKSON =
      new ObjectMapper().enable(DeserializationFeature.FAIL_ON_TRAILING_TOKENS);

  @Provide
  Arbitrary<JsonNode> values() {
    JsonNodeFactory nodes = JsonNodeFactory.instance;
    Arbitrary<String> text =
        Arbitraries.of(
                "a", "plain text ", "\"", "\\", "\n", "\u0001", "é", "€", "😀", "]", "}", ",")
            .list()
            .ofMaxSize(8)
            .map(parts -> String.join("", parts));
    Arbitrary<JsonNode> scalars =
        Arbitraries.oneOf(
            text.map(nodes::textNode),
            Arbitraries.bigIntegers().map(Numbers::integer),
            Arbitraries.longs()
                .map(Double::longBitsToDouble)
                .filter(Double::isFinite)
                .map(nodes::numberNode),
            Arbitraries.of(nodes.nullNode(), nodes.booleanNode(true), nodes.booleanNode(false)));
    return Arbitraries.recursive(
        () -> scalars,
        inner ->
            Arbitraries.oneOf(
                scalars,
                inner.list().ofMaxSize(4).map(elements -> nodes.arrayNode().addAll(elements)),
                Arbitraries.maps(text, inner)
                    .ofMaxSize(4)
                    .map(members -> nodes.objectNode().<JsonNode>setAll(members))),
        3);
  }

  @Property(seed = "11", tries = 300)
  void everyFormReadsBackAsTheSameValue(@ForAll("values") JsonNode value) throws IOException {
    Json pretty = Json.parse(value.toPrettyString());
    for (Json form :
        List.of(
            Json.of(value),
            pretty,
            pretty.compact(),
            pretty.compactAscii(),
            pretty.canonical(),
            fromSlices(pretty))) {
      assertThat(JACKSON.readTree(form.toBytes())).isEqualTo(value);
      assertThat(form.tree()).isEqualTo(value);
      assertThat(form.canonical()).isEqualTo(Json.of(value));
    }
    assertThat(pretty.compactAscii().toString()).matches("[ -~]*");
  }

  @Property(seed = "19", tries = 200)
  void aSplicedMessageIsTheSameTextHoweverItIsSent(
      @ForAll("values") JsonNode value, @ForAll Random random) {
    Json payload =
        Json.array(List.of(Json.of(value), Json.of("x".repeat(1 << random.nextInt(15)))));
    UnaryOperator<JsonWriter> write =
        out ->
            out.beginObject()
                .putAll(Json.object().put("a", 1).build())
                .putAll(Json.EMPTY_OBJECT)
                .put("b", payload)
                .put("c", payload)
                .endObject();
    Json expected = Json.parse("{\"a\":1,\"b\":" + payload + ",\"c\":" + payload + "}");
    Spliced message = write.apply(new JsonWriter()).toSpliced();
    ByteBuf sent = Unpooled.buffer();
    message.writeTo(sent);

    assertThat(message.joined()).isEqualTo(expected);
    assertThat(ByteBufUtil.getBytes(message.asByteBuf())).isEqualTo(expected.toBytes());
    assertThat(ByteBufUtil.getBytes(sent)).isEqualTo(expected.toBytes());
  }

  @Property(seed = "21", tries = 200)
  void aValueThatSharesItsMembersActsLikeItsText(
      @ForAll("values") JsonNode value, @ForAll Random random) {
    Json large =
        Json.parse(
            "[ \"é" + "0".repeat(1 << (10 + random.nextInt(5))) + "\", " + Json.of(value) + " ]");
    Json inner =
        Json.object().put("zero", 0).put("large", large).put("small", Json.of(value)).build();
    Json shared =
        Json.array(List.of(Json.of(0), inner, Json.array(List.of(large, large)), Json.of("0")));
    String innerText = "{\"zero\":0,\"large\":" + large + ",\"small\":" + Json.of(value) + "}";
    Json text = Json.parse("[0," + innerText + ",[" + large + "," + large + "],\"0\"]");

    assertThat(shared).isEqualTo(text).hasSameHashCodeAs(text).hasToString(text.toString());
    assertThat(shared.size()).isEqualTo(text.size());
    assertThat(shared.elements()).isEqualTo(text.elements());
    assertThat(shared.get(1).members()).isEqualTo(text.get(1).members());
    assertThat(shared.compact()).isEqualTo(text.compact());
    assertThat(shared.compactAscii()).isEqualTo(text.compactAscii());
    assertThat(shared.canonical()).isEqualTo(text.canonical());
    assertThat(shared.get(2).detached()).isEqualTo(text.get(2));
    assertThat(ByteBufUtil.getBytes(shared.asByteBuf())).isEqualTo(text.toBytes());
    for (int depth = 0; depth < 8; depth++) {
      assertThat(shared.nestsWithin(depth)).isEqualTo(text.nestsWithin(depth));
    }
    if (large.size() >= JsonWriter.SHARED_BYTES) {
      assertThat(shared.get(1).get("large")).isSameAs(large);
    }
  }

  @Property(seed = "20", tries = 30)
  void aTextWrittenInPiecesIsTheSameText(@ForAll("values") JsonNode value, @ForAll Random random) {
    List<String> texts = random.ints(40, 0, 18).mapToObj(n -> "é\n".repeat(1 << n)).toList();
    UnaryOperator<JsonWriter> write =
        out -> {
          out.beginArray();
          texts.forEach(text -> out.value(text).value(Json.of(value)).value(Json.of(text)));
          return out.endArray();
        };

    assertThat(write.apply(JsonWriter.inPieces(16)).toSpliced().asByteBuf())
        .isEqualTo(write.apply(new JsonWriter()).toJson().asByteBuf());
  }

  @Property(seed = "12", tries = 2000)
  void damagedTextIsAcceptedExactlyWhenJacksonAcceptsIt(
      @ForAll("values") JsonNode value, @ForAll Random random) {
    StringBuilder text = new StringBuilder(Json.of(value).compactAscii().toString());
    String marks = "{}[]\",:\\ 0-.eEtn\t";
    int at = random.nextInt(text.length());
    text.replace(
        at,
        at + random.nextInt(2),
        marks.substring(random.nextInt(marks.length())).substring(0, random.nextInt(2)));
    assertThat(accepts(() -> Json.parse(text.toString()) != null))
        .as(text.toString())
        .isEqualTo(accepts(() -> !JACKSON.readTree(text.toString()).isMissingNode()));
  }

  private static boolean accepts(java.util.concurrent.Callable<Boolean> parse) {
    try {
      return parse.call();
    } catch (Exception refused) {
      // The grammar allows half of a surrogate pair in a name; Jackson stops at it.
      net.jqwik.api.Assume.that(!refused.getMessage().contains("surrogate"));
      return false;
    }
  }

  private static Json fromSlices(Json value) {
    if (value.isArray()) {
      return Json.array(
          IntStream.range(0, value.elements().size())
              .mapToObj(index -> fromSlices(value.get(index)))
              .toList());
    } else if (value.isObject()) {
      JsonWriter out = Json.object();
      value.members().keySet().forEach(name -> out.put(name, fromSlices(value.get(name))));
      return out.build();
    }
    return value.isString() ? Json.of(value.asString()) : value;
  }
}
