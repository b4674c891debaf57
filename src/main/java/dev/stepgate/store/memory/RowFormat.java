package dev.stepgate.store.memory;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.Labels;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * The row of an ended run as bytes, which never leave the process. It is not JSON, because a search
 * reads every row.
 */
final class RowFormat {
  private static final List<RunStatus> STATUSES = List.of(RunStatus.values());
  private static final UUID NO_ID = new UUID(0, 0);
  private static final int ABSENT = -1;

  private RowFormat() {}

  static ByteBuf write(RunRow run) {
    ByteBuf out = Unpooled.buffer(256);
    RunDetails details = run.details();
    ItemCounts items = run.items();
    writeId(details.resumedBy(), out);
    writeId(run.runId(), out);
    writeId(run.rootRunId(), out);
    writeId(run.parentRunId(), out);
    out.writeInt(run.depth());
    writeText(run.flowId(), out);
    writeText(run.flowName(), out);
    writeText(run.key(), out);
    out.writeLong(run.createdAt().toEpochMilli()).writeLong(run.createdSequence());
    out.writeByte(STATUSES.indexOf(run.status()));
    out.writeInt(items.total()).writeInt(items.completed()).writeInt(items.running());
    out.writeInt(items.failed()).writeInt(items.cancelled());
    out.writeLong(requireNonNull(run.completedAt()).toEpochMilli());
    out.writeLong(requireNonNull(run.finishedSequence()));
    writeText(run.reason(), out);
    writeLabels(details.labels(), out);
    writeText(details.caller(), out);
    writeText(details.team(), out);
    writeFailure(details.error(), out);
    writeFailure(details.swallowed(), out);
    writeId(details.resumedFrom(), out);
    return out;
  }

  /** The successor comes first in a row, since it is all that changes after the run's end. */
  static void setSuccessor(ByteBuf row, UUID successor) {
    writeId(successor, row.duplicate().clear());
  }

  static RunRow read(byte[] row) {
    ByteBuffer in = ByteBuffer.wrap(row);
    UUID resumedBy = readId(in);
    return new RunRow(
        requireNonNull(readId(in)),
        requireNonNull(readId(in)),
        readId(in),
        in.getInt(),
        requireNonNull(readText(in)),
        readText(in),
        readText(in),
        Instant.ofEpochMilli(in.getLong()),
        in.getLong(),
        STATUSES.get(in.get()),
        new ItemCounts(in.getInt(), in.getInt(), in.getInt(), in.getInt(), in.getInt()),
        Instant.ofEpochMilli(in.getLong()),
        in.getLong(),
        readText(in),
        new RunDetails(
            readLabels(in),
            readText(in),
            readText(in),
            readFailure(in),
            readFailure(in),
            readId(in),
            resumedBy));
  }

  private static void writeId(@Nullable UUID id, ByteBuf out) {
    UUID written = id == null ? NO_ID : id;
    out.writeLong(written.getMostSignificantBits()).writeLong(written.getLeastSignificantBits());
  }

  private static @Nullable UUID readId(ByteBuffer in) {
    UUID id = new UUID(in.getLong(), in.getLong());
    return id.equals(NO_ID) ? null : id;
  }

  private static void writeText(@Nullable String text, ByteBuf out) {
    if (text == null) {
      out.writeInt(ABSENT);
    } else {
      byte[] bytes = text.getBytes(UTF_8);
      out.writeInt(bytes.length).writeBytes(bytes);
    }
  }

  private static @Nullable String readText(ByteBuffer in) {
    int length = in.getInt();
    if (length == ABSENT) {
      return null;
    }
    int start = in.position();
    in.position(start + length);
    return new String(in.array(), in.arrayOffset() + start, length, UTF_8);
  }

  private static void writeLabels(Labels labels, ByteBuf out) {
    out.writeInt(labels.values().size());
    labels
        .values()
        .forEach(
            (key, value) -> {
              writeText(key, out);
              writeText(value, out);
            });
  }

  private static Labels readLabels(ByteBuffer in) {
    int count = in.getInt();
    if (count == 0) {
      return Labels.NONE;
    }
    Map<String, String> values = new LinkedHashMap<>(2 * count);
    for (int i = 0; i < count; i++) {
      values.put(requireNonNull(readText(in)), requireNonNull(readText(in)));
    }
    return new Labels(Collections.unmodifiableMap(values));
  }

  private static void writeFailure(@Nullable RunFailure failure, ByteBuf out) {
    writeText(failure == null ? null : failure.message(), out);
    if (failure != null) {
      out.writeInt(failure.place().steps().size());
      for (FailurePlace.Level level : failure.place().steps()) {
        out.writeInt(level.partIndex() == null ? ABSENT : level.partIndex());
        writeText(level.stepId(), out);
      }
      out.writeLong(failure.code()).writeInt(failure.itemIndex());
    }
  }

  private static @Nullable RunFailure readFailure(ByteBuffer in) {
    String message = readText(in);
    if (message == null) {
      return null;
    }
    List<FailurePlace.Level> steps = new ArrayList<>();
    for (int left = in.getInt(); left > 0; left--) {
      int part = in.getInt();
      steps.add(new FailurePlace.Level(requireNonNull(readText(in)), part == ABSENT ? null : part));
    }
    return new RunFailure(in.getLong(), message, in.getInt(), new FailurePlace(steps));
  }
}
