package dev.stepgate.process;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import dev.stepgate.json.Json;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** The id and kind of a JSON-RPC message, read from the start of a line that was cut off. */
record MessageHead(Json id, boolean isResponse) {
  private static final JsonFactory FACTORY = new JsonFactory();

  /** Returns null unless the message's own {@code id} comes before its payload. */
  static @Nullable MessageHead read(byte[] prefix) {
    try (JsonParser parser = FACTORY.createParser(prefix)) {
      Json id = null;
      parser.nextToken();
      while (parser.nextToken() == JsonToken.FIELD_NAME) {
        String name = parser.currentName();
        boolean isResponse = name.equals("result") || name.equals("error");
        if (id != null && (isResponse || name.equals("method") || name.equals("params"))) {
          return new MessageHead(id, isResponse);
        }
        JsonToken value = parser.nextToken();
        if (name.equals("id") && value == JsonToken.VALUE_NUMBER_INT) {
          id = Json.of(parser.getLongValue());
        } else if (name.equals("id") && value == JsonToken.VALUE_STRING) {
          id = Json.of(parser.getText());
        }
        parser.skipChildren();
      }
      return null;
    } catch (IOException cutOff) {
      return null;
    }
  }
}
