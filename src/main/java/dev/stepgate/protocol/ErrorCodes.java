package dev.stepgate.protocol;

/** The error codes that Stepgate sends or reads. */
public final class ErrorCodes {
  public static final int PARSE_ERROR = -32700;
  public static final int INVALID_REQUEST = -32600;
  public static final int METHOD_NOT_FOUND = -32601;
  public static final int INVALID_PARAMS = -32602;
  public static final int INTERNAL_ERROR = -32603;

  public static final int WORKER_ERROR = -32000;
  public static final int COMPONENT_NOT_FOUND = -32001;
  public static final int INVALID_INPUT = -32003;
  public static final int INVALID_VALUE = -32004;
  public static final int NOT_FOUND = -32005;

  public static final int COMPONENT_FAILED = -32100;
  public static final int RESOURCE_UNAVAILABLE = -32102;
  public static final int BAD_ITERATION = -32103;

  public static final int STEP_TIMEOUT = -32110;
  public static final int CONTRACT = -32111;
  public static final int UNDEFINED_VALUE = -32200;
  public static final int UNKNOWN_STEP = -32201;
  public static final int NO_ROUTE = -32202;
  public static final int LIMIT = -32210;
  public static final int CANCELLED = -32211;
  public static final int EXPRESSION = -32212;
  public static final int NOT_AUTHORISED = -32213;

  public static final int TRANSPORT = -32300;
  public static final int SHED = -32310;
  public static final int OVER_QUOTA = -32311;

  private ErrorCodes() {}
}
