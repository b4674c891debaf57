package dev.stepgate.process;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class TracebacksTest {
  private static final String FRAMES =
      "Traceback (most recent call last):\n  File \"w.py\", line 3, in f\n    g()\n";

  @Test
  void tracebacksAreFoundInTextAndInJsonLinesWithoutTheirMessages() {
    List<String> found = new ArrayList<>();
    Tracebacks tracebacks = new Tracebacks((frames, message) -> found.add(frames));
    ("started\n" + FRAMES + "KeyError: 'hunter2'\n  indented, but after it\n")
        .lines()
        .forEach(tracebacks::accept);
    tracebacks.accept(Json.object().put("exception", FRAMES + "a.Error: x\ny").build().toString());
    tracebacks.accept("{\"exception\": \"Traceback (most recent call last): cut");

    assertThat(found).containsExactly(FRAMES + "KeyError", FRAMES + "a.Error");
  }
}
