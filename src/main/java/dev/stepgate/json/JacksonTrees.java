package dev.stepgate.json;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.Map;

/** Converts between {@link Json} text and Jackson's trees. */
final class JacksonTrees {
  /** Far above any limits.maxDepth, but low enough for recursion over the tree. */
  private static final int MAX_TREE_DEPTH = 2000;

  // Turns off Jackson's own limits. Ours were checked when the text came in, and may be higher.
  private static final JsonFactory PARSERS =
      JsonFactory.builder()
          .disable(JsonFactory.Feature.CHARSET_DETECTION)
          .disable(JsonFactory.Feature.INTERN_FIELD_NAMES)
          .disable(JsonFactory.Feature.CANONICALIZE_FIELD_NAMES)
          .streamReadConstraints(
              StreamReadConstraints.builder()
                  .maxStringLength(Integer.MAX_VALUE)
                  .maxNameLength(Integer.MAX_VALUE)
                  .maxNumberLength(Integer.MAX_VALUE)
                  .maxNestingDepth(Integer.MAX_VALUE)
                  .build())
          .build();

  private final JsonParser parser;
  private int nodesRead;

  private JacksonTrees(JsonParser parser) {
    this.parser = parser;
  }

  static JsonNode read(Json value) {
    try (JsonParser parser = PARSERS.createParser(value.toString())) {
      parser.nextToken();
      return new JacksonTrees(parser).node(0);
    } catch (IOException e) {
      throw new JsonException(String.valueOf(e.getMessage()));
    }
  }

  static int below(int depth) {
    if (depth >= MAX_TREE_DEPTH) {
      throw new JsonException("the value nests deeper than " + MAX_TREE_DEPTH + " levels");
    }
    return depth + 1;
  }

  private JsonNode node(int depth) throws IOException {
    JsonException.TooMany.checkMembers(++nodesRead);
    JsonNodeFactory nodes = JsonNodeFactory.instance;
    return switch (parser.currentToken()) {
      case START_OBJECT -> {
        ObjectNode object = nodes.objectNode();
        for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
          parser.nextToken();
          object.set(name, node(below(depth)));
        }
        yield object;
      }
      case START_ARRAY -> {
        ArrayNode array = nodes.arrayNode();
        while (parser.nextToken() != JsonToken.END_ARRAY) {
          array.add(node(below(depth)));
        }
        yield array;
      }
      case VALUE_STRING -> nodes.textNode(parser.getText());
      case VALUE_NUMBER_INT, VALUE_NUMBER_FLOAT -> Numbers.read(parser.getText());
      case VALUE_TRUE, VALUE_FALSE -> nodes.booleanNode(parser.getBooleanValue());
      default -> nodes.nullNode();
    };
  }

  static JsonWriter write(JsonNode node, JsonWriter out) {
    return switch (node.getNodeType()) {
      case OBJECT -> {
        out.beginObject();
        for (Map.Entry<String, JsonNode> member : node.properties()) {
          write(member.getValue(), out.name(member.getKey()));
        }
        yield out.endObject();
      }
      case ARRAY -> {
        out.beginArray();
        for (JsonNode element : node) {
          write(element, out);
        }
        yield out.endArray();
      }
      case STRING, BINARY, POJO -> out.value(node.asText());
      case NUMBER -> out.token(Numbers.write(node));
      case BOOLEAN -> out.value(Json.of(node.booleanValue()));
      case NULL, MISSING -> out.value(Json.NULL);
    };
  }
}
