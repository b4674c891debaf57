package dev.stepgate.protocol;

/** The ranges of error codes, which decide what is retried. */
public enum ErrorRange {
  /** JSON-RPC's own codes. */
  PROTOCOL,
  /** The worker refused the call. Codes outside every range count as this. */
  WORKER,
  /** The component ran and failed. It is retried if the step or the route asks for that. */
  COMPONENT,
  ORCHESTRATOR,
  /** The call or its reply was lost. It is retried automatically. */
  TRANSPORT;

  public static ErrorRange of(long code) {
    if (code >= -32700 && code <= -32600) {
      return PROTOCOL;
    } else if (code >= -32199 && code <= -32100) {
      return COMPONENT;
    } else if (code >= -32299 && code <= -32200) {
      return ORCHESTRATOR;
    }
    return code >= -32399 && code <= -32300 ? TRANSPORT : WORKER;
  }
}
