package dev.stepgate.trigger;

import dev.stepgate.engine.journal.Vault;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.store.admin.SqlRekey;
import java.util.List;
import java.util.Optional;

/** Moves the encrypted inputs in triggers' queues to the current secret key. */
public record QueueRekey(Vault vault) implements SqlRekey.Values {
  @Override
  public Optional<Json> reseal(String name, Json value) {
    if (!name.startsWith(TriggerState.KEY_PREFIX)) {
      return Optional.empty();
    }
    List<Firing> before = TriggerState.read(Fields.of(value, "a trigger's state")).waiting();
    List<Firing> after = before.stream().map(this::reseal).toList();
    if (after.equals(before)) {
      return Optional.empty();
    }
    Json waiting = Json.array(after.stream().map(Firing::toJson).toList());
    JsonWriter out = Json.object();
    value
        .members()
        .forEach((key, member) -> out.put(key, key.equals("waiting") ? waiting : member));
    return Optional.of(out.build());
  }

  private Firing reseal(Firing firing) {
    return firing instanceof Firing.Sealed sealed
        ? new Firing.Sealed(
            sealed.key(), vault.reseal(sealed.base64(), sealed.key()), sealed.labels())
        : firing;
  }
}
