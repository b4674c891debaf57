package dev.stepgate.server.grpc;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.google.protobuf.CodedOutputStream;
import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.WireFormat;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * Writes JSON as a protobuf message; the reverse of {@link MessageReader}. A nested message begins
 * with its length, so the text is read twice: once to measure, and once to write. In between, the
 * caller can reserve the memory.
 */
final class MessageWriter {
  /**
   * The Python and Rust libraries refuse messages nested more deeply. An object takes 3 levels, and
   * a list 2.
   */
  private static final int MAX_NESTING = 100;

  private static final JsonFactory PARSERS =
      JsonFactory.builder()
          .disable(JsonFactory.Feature.CANONICALIZE_FIELD_NAMES)
          .streamReadConstraints(
              StreamReadConstraints.builder()
                  .maxStringLength(Integer.MAX_VALUE)
                  .maxNameLength(Integer.MAX_VALUE)
                  .maxNumberLength(Integer.MAX_VALUE)
                  .build())
          .build();

  private interface Contents {
    void write() throws IOException;
  }

  private final Descriptor type;
  private final Json message;
  private final int maxBytes;
  private final String what;

  /** The lengths of the nested messages, in the order in which they begin. */
  private int[] lengths = new int[16];

  private int begun;
  private int nesting;
  private long size;

  /** Null while it measures. */
  private @Nullable CodedOutputStream out;

  private MessageWriter(Descriptor type, Json message, int maxBytes, String what) {
    this.type = type;
    this.message = message;
    this.maxBytes = maxBytes;
    this.what = what;
  }

  /**
   * Throws an {@link RpcException} if the message would be too large or too deep.
   *
   * @param what names the message in that error
   */
  static MessageWriter measure(Descriptor type, Json message, int maxBytes, String what) {
    MessageWriter writer = new MessageWriter(type, message, maxBytes, what);
    writer.pass();
    return writer;
  }

  int size() {
    return (int) size;
  }

  byte[] toBytes() {
    byte[] bytes = new byte[size()];
    out = CodedOutputStream.newInstance(bytes);
    begun = 0;
    pass();
    return bytes;
  }

  private void pass() {
    try (JsonParser in = PARSERS.createParser(message.asBytes())) {
      in.nextToken();
      message(type, in);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Like the methods below, it begins on the value's first token and ends on its last. */
  private void message(Descriptor of, JsonParser in) throws IOException {
    while (in.nextToken() == JsonToken.FIELD_NAME) {
      FieldDescriptor field = named(of, in.currentName());
      in.nextToken();
      if (field == null) {
        in.skipChildren();
      } else if (field.isMapField()) {
        FieldDescriptor values = field.getMessageType().findFieldByNumber(Schema.ENTRY_VALUE);
        entries(field.getNumber(), in, () -> single(values, in));
      } else if (field.isRepeated()) {
        while (in.nextToken() != JsonToken.END_ARRAY) {
          single(field, in);
        }
      } else {
        single(field, in);
      }
    }
  }

  private static @Nullable FieldDescriptor named(Descriptor of, String jsonName) {
    for (int i = 0; i < of.getFieldCount(); i++) {
      if (of.getField(i).getJsonName().equals(jsonName)) {
        return of.getField(i);
      }
    }
    return null;
  }

  private void single(FieldDescriptor field, JsonParser in) throws IOException {
    int number = field.getNumber();
    switch (field.getType()) {
      case STRING -> {
        // A flow's examples are not checked, so a name may be anything.
        string(number, requireNonNullElse(in.getValueAsString(), ""));
        in.skipChildren();
      }
      case BYTES -> bytes(number, in.getBinaryValue());
      case BOOL -> varint(number, in.getBooleanValue() ? 1 : 0);
      case ENUM, UINT32, UINT64 -> varint(number, in.getLongValue());
      case MESSAGE -> nested(number, () -> contents(field.getMessageType(), in));
      default ->
          throw new IllegalStateException("no answer has a field like " + field.getFullName());
    }
  }

  private void contents(Descriptor of, JsonParser in) throws IOException {
    switch (of.getFullName()) {
      case Schema.VALUE -> value(in);
      case Schema.STRUCT -> struct(in);
      case Schema.TIMESTAMP -> {
        Instant time = Instant.parse(in.getText());
        varint(Schema.SECONDS, time.getEpochSecond());
        varint(Schema.NANOS, time.getNano());
      }
      default -> message(of, in);
    }
  }

  private void value(JsonParser in) throws IOException {
    switch (in.currentToken()) {
      case START_OBJECT -> nested(Schema.STRUCT_VALUE, () -> struct(in));
      case START_ARRAY ->
          nested(
              Schema.LIST_VALUE,
              () -> {
                while (in.nextToken() != JsonToken.END_ARRAY) {
                  nested(Schema.CONTENTS, () -> value(in));
                }
              });
      case VALUE_STRING -> string(Schema.STRING_VALUE, in.getText());
      case VALUE_NUMBER_INT, VALUE_NUMBER_FLOAT -> number(in);
      case VALUE_TRUE, VALUE_FALSE -> varint(Schema.BOOL_VALUE, in.getBooleanValue() ? 1 : 0);
      default -> varint(Schema.NULL_VALUE, 0);
    }
  }

  private void struct(JsonParser in) throws IOException {
    entries(Schema.CONTENTS, in, () -> nested(Schema.ENTRY_VALUE, () -> value(in)));
  }

  private void entries(int number, JsonParser in, Contents value) throws IOException {
    while (in.nextToken() == JsonToken.FIELD_NAME) {
      nested(
          number,
          () -> {
            string(Schema.KEY, in.currentName());
            in.nextToken();
            value.write();
          });
    }
  }

  private void nested(int number, Contents contents) throws IOException {
    int index = begun++;
    if (out != null) {
      out.writeTag(number, WireFormat.WIRETYPE_LENGTH_DELIMITED);
      out.writeUInt32NoTag(lengths[index]);
      contents.write();
      return;
    } else if (++nesting > MAX_NESTING) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "maxDepth",
          what + " nests more deeply than gRPC's readers allow (32 levels of objects)");
    }
    lengths = index < lengths.length ? lengths : Arrays.copyOf(lengths, 2 * index);
    long before = size;
    contents.write();
    nesting--;
    lengths[index] = (int) (size - before);
    count(
        CodedOutputStream.computeTagSize(number)
            + CodedOutputStream.computeUInt32SizeNoTag(lengths[index]));
  }

  private void number(JsonParser in) throws IOException {
    if (out == null) {
      count(CodedOutputStream.computeDoubleSize(Schema.NUMBER_VALUE, 0));
    } else {
      // From the text, because the parser would first make a BigInteger of a long literal.
      out.writeDouble(Schema.NUMBER_VALUE, Double.parseDouble(in.getText()));
    }
  }

  private void varint(int number, long value) throws IOException {
    if (out == null) {
      count(CodedOutputStream.computeInt64Size(number, value));
    } else {
      out.writeInt64(number, value);
    }
  }

  private void string(int number, String text) throws IOException {
    // Not writeString, which logs a warning for half a surrogate pair.
    bytes(number, text.getBytes(UTF_8));
  }

  private void bytes(int number, byte[] content) throws IOException {
    if (out == null) {
      count(CodedOutputStream.computeByteArraySize(number, content));
    } else {
      out.writeByteArray(number, content);
    }
  }

  private void count(int more) {
    size += more;
    if (size > maxBytes) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "grpcMessageBytes",
          what
              + " is larger than "
              + maxBytes
              + " bytes as a gRPC message; pass large values as blobs");
    }
  }
}
