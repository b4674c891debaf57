package dev.stepgate.engine.journal;

import dev.stepgate.flow.Flow;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.keys.Envelope;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.JournalEntry;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.UUID;
import java.util.function.Function;
import java.util.zip.CRC32C;

/**
 * The stored form of an {@link EventBatch}: one byte that says whether it is encrypted, a CRC-32C,
 * and {@code {"ordinal": n, "events": [...]}}. The checksum and the encryption both cover the
 * entry's run id and sequence, so an entry that is copied elsewhere is rejected.
 */
public final class EntryFormat {
  private static final byte PLAIN = 1;

  /** Encrypted with the operator's key itself, up to store format 3. It is only read. */
  private static final byte SEALED_WITHOUT_ID = 2;

  /** Encrypted with a key that is derived for the entry's run. */
  private static final byte SEALED = 3;

  private static final int HEADER_BYTES = 1 + Integer.BYTES;

  /** About what an event's text takes beyond its weight. */
  private static final int SYNTAX_BYTES_PER_EVENT = 64;

  private final Vault vault;
  private final Function<Json, Flow> compiler;

  public EntryFormat(Vault vault, Function<Json, Flow> compiler) {
    this.vault = vault;
    this.compiler = compiler;
  }

  static byte[] write(EventBatch batch) {
    // Room for all of a usual entry, so that the writer need not grow. It shares larger values.
    JsonWriter out =
        new JsonWriter(
            (int)
                Math.min(
                    batch.weight() + (long) SYNTAX_BYTES_PER_EVENT * (1 + batch.events().size()),
                    2 * JsonWriter.SHARED_BYTES));
    out.beginObject().put("ordinal", batch.ordinal()).name("events").beginArray();
    batch.events().forEach(event -> EventWriter.write(event, out));
    Json text = out.endArray().build();
    byte[] place = place(batch.runId(), batch.lastSequence());
    Vault seal = batch.seal();
    if (seal != null) {
      return sealed(seal, text.asBytes(), place);
    }
    byte[] stored = new byte[HEADER_BYTES + text.size()];
    text.writeTo(ByteBuffer.wrap(stored).position(HEADER_BYTES));
    return withHeader(PLAIN, place, stored);
  }

  private static byte[] sealed(Vault vault, byte[] text, byte[] place) {
    return withHeader(
        SEALED, place, envelope(place).seal(vault.keyring().current(), text, HEADER_BYTES));
  }

  private static byte[] withHeader(byte kind, byte[] place, byte[] stored) {
    ByteBuffer.wrap(stored).put(kind).putInt(checksum(place, stored));
    return stored;
  }

  /** Whether an entry that starts with these bytes is encrypted, but not with the current key. */
  public boolean isOutdated(byte[] head) {
    return head.length > 0
        && (head[0] == SEALED_WITHOUT_ID
            || (head[0] == SEALED && !Envelope.isCurrent(vault.keyring(), head, HEADER_BYTES)));
  }

  /** The same text, encrypted with the current key. Throws {@link UnreadableJournal}. */
  public byte[] reseal(JournalEntry entry) {
    byte[] place = place(entry.runId(), entry.sequence());
    return sealed(vault, decrypt(checked(entry, place), place), place);
  }

  /** Throws {@link UnreadableJournal}. */
  public EventBatch read(JournalEntry entry) {
    if (entry.content() instanceof EventBatch neverEncoded) {
      return neverEncoded;
    }
    try {
      Json text = verified(entry);
      Fields batch = Fields.of(text, "entry");
      return new EventBatch(
          entry.runId(),
          entry.sequence(),
          batch.integer("ordinal", EventBatch.UNCOUNTED, Long.MAX_VALUE),
          // Copy each event, so that keeping one value does not keep the whole entry in memory.
          batch.list("events").stream()
              .map(event -> EventReader.read(event.detached(), compiler))
              .toList(),
          text.size(),
          null);
    } catch (JsonException | IllegalArgumentException e) {
      throw damaged(entry);
    }
  }

  private Json verified(JournalEntry entry) {
    byte[] place = place(entry.runId(), entry.sequence());
    byte[] stored = checked(entry, place);
    return stored[0] == PLAIN
        ? Json.parse(stored, HEADER_BYTES, stored.length, Integer.MAX_VALUE)
        : Json.parse(decrypt(stored, place), Integer.MAX_VALUE);
  }

  private static byte[] checked(JournalEntry entry, byte[] place) {
    byte[] stored = entry.content().encode();
    if (stored.length <= HEADER_BYTES
        || stored[0] < PLAIN
        || stored[0] > SEALED
        || ByteBuffer.wrap(stored).getInt(1) != checksum(place, stored)) {
      throw damaged(entry);
    }
    return stored;
  }

  private byte[] decrypt(byte[] stored, byte[] place) {
    try {
      return stored[0] == SEALED
          ? envelope(place).open(vault.keyring(), stored, HEADER_BYTES)
          : envelope(place).openWithoutId(vault.keyring(), stored, HEADER_BYTES);
    } catch (RpcException missingKey) {
      throw UnreadableJournal.locked(missingKey);
    }
  }

  private static Envelope envelope(byte[] place) {
    byte[] runId = Arrays.copyOf(place, 2 * Long.BYTES);
    return new Envelope("journal", runId, place, "the run");
  }

  private static UnreadableJournal damaged(JournalEntry entry) {
    return UnreadableJournal.damaged(
        "entry " + entry.sequence() + " of the run's journal is damaged");
  }

  private static byte[] place(UUID runId, long sequence) {
    return ByteBuffer.allocate(3 * Long.BYTES)
        .putLong(runId.getMostSignificantBits())
        .putLong(runId.getLeastSignificantBits())
        .putLong(sequence)
        .array();
  }

  private static int checksum(byte[] place, byte[] stored) {
    CRC32C sum = new CRC32C();
    sum.update(place);
    sum.update(stored, HEADER_BYTES, stored.length - HEADER_BYTES);
    return (int) sum.getValue();
  }
}
