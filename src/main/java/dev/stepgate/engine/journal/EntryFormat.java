package dev.stepgate.engine.journal;

import dev.stepgate.flow.Flow;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.store.JournalEntry;
import java.nio.ByteBuffer;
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
  private static final byte SEALED = 2;
  private static final int HEADER_BYTES = 1 + Integer.BYTES;

  private final Vault vault;
  private final Function<Json, Flow> compiler;

  public EntryFormat(Vault vault, Function<Json, Flow> compiler) {
    this.vault = vault;
    this.compiler = compiler;
  }

  static byte[] write(EventBatch batch) {
    JsonWriter out = new JsonWriter(1024);
    out.beginObject().put("ordinal", batch.ordinal()).name("events").beginArray();
    batch.events().forEach(event -> EventWriter.write(event, out));
    Json text = out.endArray().build();
    byte[] place = place(batch.runId(), batch.lastSequence());
    Vault seal = batch.seal();
    byte[] stored;
    if (seal == null) {
      stored = new byte[HEADER_BYTES + text.size()];
      text.writeTo(ByteBuffer.wrap(stored).position(HEADER_BYTES));
    } else {
      stored = seal.encrypt(text.asBytes(), place, HEADER_BYTES);
    }
    ByteBuffer.wrap(stored).put(seal == null ? PLAIN : SEALED).putInt(checksum(place, stored));
    return stored;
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
    byte[] stored = entry.content().encode();
    if (stored.length <= HEADER_BYTES || (stored[0] != PLAIN && stored[0] != SEALED)) {
      throw damaged(entry);
    }
    byte[] place = place(entry.runId(), entry.sequence());

    if (ByteBuffer.wrap(stored).getInt(1) != checksum(place, stored)) {
      throw damaged(entry);
    }
    return stored[0] == PLAIN
        ? Json.parse(stored, HEADER_BYTES, stored.length, Integer.MAX_VALUE)
        : Json.parse(vault.decrypt(stored, HEADER_BYTES, place), Integer.MAX_VALUE);
  }

  private static UnreadableJournal damaged(JournalEntry entry) {
    return new UnreadableJournal(
        UnreadableJournal.Why.DAMAGED,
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
