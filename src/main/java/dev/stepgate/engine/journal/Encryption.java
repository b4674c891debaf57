package dev.stepgate.engine.journal;

import org.jspecify.annotations.Nullable;

/** Decides which runs are encrypted: those that have secrets, if the store is durable. */
public record Encryption(Vault vault, boolean isDurable) {
  /**
   * The vault for a run with these secrets, or null if the run is stored as plain text. Throws if
   * the run needs encryption and no key is configured.
   */
  public @Nullable Vault vaultFor(Secrets secrets) {
    return secrets.isEmpty() || !isDurable ? null : vault.requireKey();
  }
}
