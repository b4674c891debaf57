package dev.stepgate.transport.client;

/**
 * A worker that restarts must get {@code initialize} again. It does not announce the restart, so
 * the only sign of one is that its connections close.
 */
public enum Continuity {
  /** A connection has been open ever since the last probe. */
  UNBROKEN,
  /** For a while no connection was open, so a restart would have gone unnoticed. */
  INTERRUPTED,
  /** The worker closed a connection unexpectedly. */
  SUSPECT
}
