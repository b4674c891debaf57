package dev.stepgate.store.sql;

import dev.stepgate.json.Json;
import dev.stepgate.store.VersionedKeyValueStore;
import dev.stepgate.store.slots.SlotLedger;
import io.vertx.core.Future;
import java.time.InstantSource;
import java.util.Optional;

/** Named values in SQL. */
record SqlKeyValues(Database database, InstantSource clock, Optional<SlotLedger> slots)
    implements VersionedKeyValueStore {
  @Override
  public Future<Versioned> read(String name) {
    return database
        .read("SELECT version, content FROM stepgate_cells WHERE name = $1", name)
        .map(
            rows ->
                rows.isEmpty()
                    ? Versioned.ABSENT
                    : new Versioned(
                        rows.get(0).number(), Json.parse(rows.get(0).bytes(), Integer.MAX_VALUE)));
  }

  @Override
  public Future<Boolean> replace(String name, long version, Json value) {
    String sql =
        version == 0
            ? "INSERT INTO stepgate_cells VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING"
            : "UPDATE stepgate_cells SET version = $2, content = $3, written_at = $4 WHERE name = $1 AND version + 1 = $2";
    return database
        .write(
            transaction ->
                transaction.update(sql, name, version + 1, value.toBytes(), clock.instant()))
        .map(changed -> changed == 1);
  }
}
