package dev.stepgate.activity;

import dev.stepgate.component.Outcome;
import java.util.List;
import java.util.Locale;

/** How a call or a run ended. A call fails in a range of error codes, and a run just fails. */
enum Ending {
  OK,
  CANCELLED,
  FAILED,
  COMPONENT,
  WORKER,
  TRANSPORT,
  PROTOCOL,
  ORCHESTRATOR,
  SHED;

  static final List<Ending> ALL = List.of(values());

  static Ending of(Outcome outcome) {
    if (!(outcome instanceof Outcome.Failure failure)) {
      return OK;
    }
    return switch (failure.cause()) {
      case SHED -> SHED;
      case CANCELLED -> CANCELLED;
      case SENT, UNSENT, FINAL, UNROUTED ->
          switch (failure.error().range()) {
            case COMPONENT -> COMPONENT;
            case WORKER -> WORKER;
            case TRANSPORT -> TRANSPORT;
            case PROTOCOL -> PROTOCOL;
            case ORCHESTRATOR -> ORCHESTRATOR;
          };
    };
  }

  boolean isError() {
    return this != OK && this != CANCELLED;
  }

  String label() {
    return name().toLowerCase(Locale.ROOT);
  }
}
