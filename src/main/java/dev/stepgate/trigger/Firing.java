package dev.stepgate.trigger;

import dev.stepgate.engine.journal.Vault;
import dev.stepgate.flow.Labels;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import org.jspecify.annotations.Nullable;

/**
 * A run that a trigger is to start. The key is the run's idempotency key, so replicas that race to
 * start it get the same run.
 */
sealed interface Firing {
  String key();

  /** Never encrypted, like those of a run. */
  Labels labels();

  /** About how many bytes its input and labels have. */
  int size();

  /** The run's input. Throws an {@link RpcException} if it was encrypted with another key. */
  Json open(Vault vault);

  Json toJson();

  /** Encrypts the input with {@code seal}, which is null for a flow without secrets. */
  static Firing of(String key, Json input, Labels labels, @Nullable Vault seal) {
    return seal == null
        ? new Plain(key, input, labels)
        : new Sealed(key, seal.seal(input, key), labels);
  }

  static Firing read(Json stored) {
    Fields firing = Fields.of(stored, "a firing");
    String sealed = firing.optionalString("sealed");
    Labels labels = Labels.read(firing.optionalObject("labels"));
    return sealed == null
        ? new Plain(firing.string("key"), firing.required("input"), labels)
        : new Sealed(firing.string("key"), sealed, labels);
  }

  record Plain(String key, Json input, Labels labels) implements Firing {
    @Override
    public int size() {
      return input.size() + labels.weight();
    }

    @Override
    public Json open(Vault vault) {
      return input;
    }

    @Override
    public Json toJson() {
      return Json.object()
          .put("key", key)
          .put("input", input)
          .put("labels", labels.toJson())
          .build();
    }
  }

  record Sealed(String key, String base64, Labels labels) implements Firing {
    @Override
    public int size() {
      return base64.length() / 4 * 3 + labels.weight();
    }

    @Override
    public Json open(Vault vault) {
      return vault.unseal(base64, key);
    }

    @Override
    public Json toJson() {
      return Json.object()
          .put("key", key)
          .put("sealed", base64)
          .put("labels", labels.toJson())
          .build();
    }
  }
}
