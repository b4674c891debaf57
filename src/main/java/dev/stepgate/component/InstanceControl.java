package dev.stepgate.component;

/** What an operator can do with the instances of a pool. An unknown name has no effect. */
public interface InstanceControl {
  /** Gives the instance no more calls. Those that it has run to their end. */
  void takeOut(String instance);

  void putBack(String instance);

  /** Ends its process and launches another: after its last call, or with {@code force} at once. */
  void restart(String instance, boolean force);
}
