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
  /** No longer discovered; its calls run to their end. */
  LEAVING;

  public String label() {
    return name().toLowerCase(Locale.ROOT);
  }

  public boolean isUsable() {
    return this == READY || this == EJECTED;
  }
}
