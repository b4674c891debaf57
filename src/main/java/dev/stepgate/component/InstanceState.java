package dev.stepgate.component;

import java.util.Locale;

/** Whether an instance is given work. */
public enum InstanceState {
  /**
   * Being launched or greeted. Calls wait for it, and {@code outageGrace} does not run meanwhile.
   */
  STARTING,
  /** Given calls. */
  READY,
  /** Set aside after errors or missed probes; used only while no other is ready. */
  EJECTED,
  /** Cannot be reached or started. It is tried again and again. */
  DOWN,
  /** Taken out, about to be restarted, or no longer listed. Its calls run to their end. */
  LEAVING,
  /** Taken out, and without calls. */
  OUT;

  public String label() {
    return name().toLowerCase(Locale.ROOT);
  }

  public boolean isUsable() {
    return this == READY || this == EJECTED;
  }
}
