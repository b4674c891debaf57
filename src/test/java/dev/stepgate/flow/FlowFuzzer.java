package dev.stepgate.flow;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.flow.check.TypeCheck;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.file.Document;
import java.util.Map;

/** A file is refused with a place, or is a flow whose normal form reads as the same flow. */
public final class FlowFuzzer {
  private FlowFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    Document document;
    Flow flow;
    try {
      document = Document.parse("f.yaml", data, Document.Format.YAML, 64, 1 << 20);
    } catch (JsonException refused) {
      assertThat(refused.getMessage()).startsWith("f.yaml");
      return;
    }
    try {
      flow = FlowReader.read(document.value());
    } catch (FlowException refused) {
      assertThat(document.locate(refused.path())).startsWith("f.yaml:");
      return;
    }
    Validator.check(flow)
        .all()
        .forEach(finding -> assertThat(document.locate(finding.path())).startsWith("f.yaml:"));
    assertThat(FlowReader.read(flow.json()).json()).isEqualTo(flow.json());
    for (String name : flow.subflows().named().keySet()) {
      assertThat(FlowReader.read(flow.subflows().runnable(name).json()).id())
          .isEqualTo(flow.subflows().runnable(name).id());
    }
    assertThat(TypeCheck.of(flow, Map.of(), false).inferred(true).isObject()).isTrue();
  }
}
