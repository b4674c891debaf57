package dev.stepgate.server.grpc;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.fasterxml.jackson.databind.node.DoubleNode;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Descriptors.OneofDescriptor;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.UnsafeByteOperations;
import com.google.protobuf.WireFormat;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import java.io.IOException;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Reads a protobuf message as JSON, with camelCase names and enums as numbers. It builds no tree,
 * which for a {@code Value} would take some twenty times the memory of the message.
 *
 * <p>A {@code Value} has only doubles, and its keys have no order. So a whole double that fits 64
 * bits is read as an integer, and keys are sorted by code point. Blob ids depend on both.
 */
final class MessageReader {
  private static final double TWO_TO_THE_63 = 0x1p63;

  /** One occurrence of a field: its number or its bytes, as the wire type has it. */
  private record Field(int tag, long bits, int start, int end) {
    int number() {
      return WireFormat.getTagFieldNumber(tag);
    }

    Field as(int wireType) {
      if (WireFormat.getTagWireType(tag) != wireType) {
        throw new JsonException(
            "the message is malformed: a field " + number() + " has the wrong type");
      }
      return this;
    }
  }

  private record Entry(Field key, @Nullable Field value) {}

  private static final Field EMPTY = new Field(WireFormat.WIRETYPE_LENGTH_DELIMITED, 0, 0, 0);

  private final byte[] bytes;
  private final Limits limits;
  private final JsonWriter out;

  private MessageReader(byte[] bytes, Limits limits) {
    this.bytes = bytes;
    this.limits = limits;
    this.out = new JsonWriter(bytes.length + 64);
  }

  /**
   * Reads the bytes from {@code start} on. Throws a {@link JsonException} if the message is
   * malformed, and an {@link RpcException} if it is over a limit.
   */
  static Json read(Descriptor type, byte[] bytes, int start, Limits limits) {
    MessageReader reader = new MessageReader(bytes, limits);
    try {
      reader.message(type, new Field(EMPTY.tag(), 0, start, bytes.length));
    } catch (IOException e) {
      throw new JsonException("the message is malformed: " + e.getMessage());
    }
    return reader.out.toJson();
  }

  /** The string in field 1, if that comes first. The rest of the message may be missing. */
  static Optional<String> leadingString(byte[] head) {
    try {
      CodedInputStream in = CodedInputStream.newInstance(head);
      return in.readTag() == (1 << 3 | WireFormat.WIRETYPE_LENGTH_DELIMITED)
          ? Optional.of(in.readString())
          : Optional.empty();
    } catch (IOException cutShort) {
      return Optional.empty();
    }
  }

  private void message(Descriptor type, Field message) throws IOException {
    Map<FieldDescriptor, List<Field>> present = new LinkedHashMap<>();
    for (Field field : fieldsOf(message)) {
      FieldDescriptor known = type.findFieldByNumber(field.number());
      if (known != null) {
        OneofDescriptor choice = known.getRealContainingOneof();
        if (choice != null) {
          choice.getFields().forEach(present::remove);
        }
        present.computeIfAbsent(known, first -> new ArrayList<>(1)).add(field);
      }
    }
    out.beginObject();
    for (Map.Entry<FieldDescriptor, List<Field>> each : present.entrySet()) {
      out.name(each.getKey().getJsonName());
      field(each.getKey(), each.getValue());
    }
    out.endObject();
  }

  private void field(FieldDescriptor type, List<Field> occurrences) throws IOException {
    if (type.isMapField()) {
      // The only maps in requests are of Values.
      object(occurrences, 0);
    } else if (!type.isRepeated()) {
      single(type, occurrences.get(occurrences.size() - 1));
    } else {
      out.beginArray();
      for (Field field : occurrences) {
        if (type.isPackable()
            && WireFormat.getTagWireType(field.tag()) == WireFormat.WIRETYPE_LENGTH_DELIMITED) {
          for (CodedInputStream packed = open(field); !packed.isAtEnd(); requireRoom()) {
            out.value(packed.readInt64());
          }
        } else {
          single(type, field);
        }
      }
      out.endArray();
    }
  }

  private void single(FieldDescriptor type, Field field) throws IOException {
    field.as(type.getLiteType().getWireType());
    switch (type.getType()) {
      case STRING -> out.value(text(field));
      case BYTES ->
          out.value(
              Base64.getEncoder()
                  .encodeToString(Arrays.copyOfRange(bytes, field.start(), field.end())));
      case BOOL -> out.value(Json.of(field.bits() != 0));
      case ENUM -> {
        int number = (int) field.bits();
        out.value(number);
      }
      case UINT32, UINT64 -> out.value(field.bits() < 0 ? Long.MAX_VALUE : field.bits());
      case MESSAGE -> {
        switch (type.getMessageType().getFullName()) {
          case Schema.VALUE -> value(field, 0);
          case Schema.STRUCT -> object(contentsOf(field), 0);
          default -> message(type.getMessageType(), field);
        }
      }
      default ->
          throw new IllegalStateException("no request has a field like " + type.getFullName());
    }
    requireRoom();
  }

  private void value(Field value, int depth) throws IOException {
    Field kind = null;
    for (Field field : fieldsOf(value)) {
      kind = field.number() <= Schema.LIST_VALUE ? field : kind;
    }
    if (kind == null) {
      out.value(Json.NULL);
      return;
    }
    switch (kind.number()) {
      case Schema.NUMBER_VALUE ->
          number(Double.longBitsToDouble(kind.as(WireFormat.WIRETYPE_FIXED64).bits()));
      case Schema.STRING_VALUE -> out.value(text(kind));
      case Schema.BOOL_VALUE -> out.value(Json.of(kind.as(WireFormat.WIRETYPE_VARINT).bits() != 0));
      case Schema.STRUCT_VALUE -> object(contentsOf(kind), depth);
      case Schema.LIST_VALUE -> list(contentsOf(kind), depth);
      default -> out.value(Json.NULL);
    }
  }

  private void number(double number) {
    boolean isWhole = number == Math.rint(number);
    if (!Double.isFinite(number)) {
      out.value(Json.NULL);
    } else if (isWhole && number >= -TWO_TO_THE_63 && number < TWO_TO_THE_63) {
      out.value((long) number);
    } else if (isWhole && number > 0 && number < 2 * TWO_TO_THE_63) {
      out.value(Json.parse(new BigDecimal(number).toPlainString()));
    } else {
      out.value(Json.of(DoubleNode.valueOf(number)));
    }
  }

  private void list(List<Field> elements, int depth) throws IOException {
    requireDepth(depth);
    out.beginArray();
    for (Field element : elements) {
      value(element, depth + 1);
      requireRoom();
    }
    out.endArray();
  }

  private void object(List<Field> written, int depth) throws IOException {
    requireDepth(depth);
    List<Entry> entries = new ArrayList<>(written.size());
    for (Field entry : written) {
      Field key = EMPTY;
      Field value = null;
      for (Field field : fieldsOf(entry)) {
        key = field.number() == Schema.KEY ? field : key;
        value = field.number() == Schema.ENTRY_VALUE ? field : value;
      }
      entries.add(new Entry(key, value));
    }
    // The order of UTF-8 bytes is that of code points. The sort is stable, and of equal keys the
    // last counts.
    entries.sort(this::compareKeys);
    out.beginObject();
    for (int i = 0; i < entries.size(); i++) {
      Entry entry = entries.get(i);
      if (i + 1 == entries.size() || compareKeys(entry, entries.get(i + 1)) != 0) {
        out.name(text(entry.key()));
        value(requireNonNullElse(entry.value(), EMPTY), depth + 1);
        requireRoom();
      }
    }
    out.endObject();
  }

  private int compareKeys(Entry one, Entry other) {
    return Arrays.compareUnsigned(
        bytes, one.key().start(), one.key().end(), bytes, other.key().start(), other.key().end());
  }

  private void requireDepth(int depth) {
    if (depth >= limits.maxDepth()) {
      throw new RpcException(RpcError.from(new JsonException.TooDeep(limits.maxDepth())));
    }
  }

  /**
   * JSON may be longer than its message. There is room for a blob of the largest size in Base64.
   */
  private void requireRoom() {
    if (out.size() > limits.maxMessageBytes() * 3L / 2) {
      throw new RpcException(limits.tooLarge("the message, as JSON,"));
    }
  }

  private String text(Field field) throws IOException {
    field.as(WireFormat.WIRETYPE_LENGTH_DELIMITED);
    if (!UnsafeByteOperations.unsafeWrap(bytes, field.start(), field.end() - field.start())
        .isValidUtf8()) {
      throw new InvalidProtocolBufferException("a string is not UTF-8");
    }
    return new String(bytes, field.start(), field.end() - field.start(), UTF_8);
  }

  private List<Field> contentsOf(Field container) throws IOException {
    List<Field> fields = fieldsOf(container);
    fields.removeIf(field -> field.number() != Schema.CONTENTS);
    return fields;
  }

  private CodedInputStream open(Field field) {
    field.as(WireFormat.WIRETYPE_LENGTH_DELIMITED);
    return CodedInputStream.newInstance(bytes, field.start(), field.end() - field.start());
  }

  private List<Field> fieldsOf(Field message) throws IOException {
    List<Field> fields = new ArrayList<>(4);
    CodedInputStream in = open(message);
    for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
      switch (WireFormat.getTagWireType(tag)) {
        case WireFormat.WIRETYPE_VARINT -> fields.add(new Field(tag, in.readRawVarint64(), 0, 0));
        case WireFormat.WIRETYPE_FIXED64 -> fields.add(new Field(tag, in.readFixed64(), 0, 0));
        case WireFormat.WIRETYPE_FIXED32 -> fields.add(new Field(tag, in.readFixed32(), 0, 0));
        case WireFormat.WIRETYPE_LENGTH_DELIMITED -> {
          int length = in.readRawVarint32();
          int start = message.start() + in.getTotalBytesRead();
          in.skipRawBytes(length);
          fields.add(new Field(tag, 0, start, start + length));
        }
        default -> throw new InvalidProtocolBufferException("a field has an unknown wire type");
      }
    }
    return fields;
  }
}
