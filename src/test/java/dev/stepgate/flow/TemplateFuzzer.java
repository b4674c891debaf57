package dev.stepgate.flow;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;

/** A template is refused, or gives text or one of two errors. */
public final class TemplateFuzzer {
  private TemplateFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    Flow flow;
    try {
      flow =
          FlowReader.read(
              Json.object()
                  .put("output", Json.object().put("$template", new String(data, UTF_8)).build())
                  .build());
    } catch (FlowException refused) {
      return;
    }
    FlowResult result =
        new Flows(flow)
            .input("{'n':3,'s':'é😀','l':[1,[2.5],null],'o':{'a':true}}")
            .limits(1 << 20, 32)
            .run();
    if (result instanceof FlowResult.Failed failed) {
      assertThat(failed.error().code()).isIn(-32201L, -32210L, -32212L);
    } else {
      assertThat(Json.parse(((FlowResult.Success) result).value().toString()).isString()).isTrue();
    }
  }
}
