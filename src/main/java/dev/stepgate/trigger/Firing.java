package dev.stepgate.trigger;

import dev.stepgate.engine.journal.Vault;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import org.jspecify.annotations.Nullable;

/**
 * A run that a trigger is to start. The key is the run's idempotency key, so replicas that race to
 * start it get the same run.
 */
sealed interface Firing {
  String key();

  /** About how many bytes its input has. */
  int size();

  /** The run's input. Throws an {@link RpcException} if it was encrypted with another key. */
  Json open(Vault vault);

  Json toJson();

  /** Encrypts the input with {@code seal}, which is null for a flow without secrets. */
  static Firing of(String key, Json input, @Nullable Vault seal) {
    return seal == null ? new Plain(key, input) : new Sealed(key, seal.seal(input, key));
  }

  static Firing read(Json stored) {
    Fields firing = Fields.of(stored, "a firing");
    String sealed = firing.optionalString("sealed");
    return sealed == null
        ? new Plain(firing.string("key"), firing.required("input"))
        : new Sealed(firing.string("key"), sealed);
  }

  record Plain(String key, Json input) implements Firing {
    @Override
    public int size() {
      return input.size();
    }

    @Override
    public Json open(Vault vault) {
      return input;
    }

    @Override
    public Json toJson() {
      return Json.object().put("key", key).put("input", input).build();
    }
  }

  record Sealed(String key, String base64) implements Firing {
    @Override
    public int size() {
      return base64.length() / 4 * 3;
    }

    @Override
    public Json open(Vault vault) {
      return vault.unseal(base64, key, "a queued input");
    }

    @Override
    public Json toJson() {
      return Json.object().put("key", key).put("sealed", base64).build();
    }
  }
}
