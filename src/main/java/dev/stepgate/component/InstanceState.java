package dev.stepgate.component;

import java.util.Locale;

/** Whether an instance is given work. */
public enum InstanceState {
  /** Being launched or greeted. Work waits for it, and that is no outage. */
  STARTING,
  READY,
  /** Set aside after errors or missed probes; used only while no other is ready. */
  EJECTED,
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
