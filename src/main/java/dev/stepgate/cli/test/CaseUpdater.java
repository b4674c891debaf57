package dev.stepgate.cli.test;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.file.Document;
import dev.stepgate.json.file.TextFiles;
import dev.stepgate.json.file.YamlWriter;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import org.snakeyaml.engine.v2.api.LoadSettings;
import org.snakeyaml.engine.v2.api.lowlevel.Compose;
import org.snakeyaml.engine.v2.common.FlowStyle;
import org.snakeyaml.engine.v2.nodes.MappingNode;
import org.snakeyaml.engine.v2.nodes.Node;
import org.snakeyaml.engine.v2.nodes.NodeTuple;
import org.snakeyaml.engine.v2.nodes.ScalarNode;
import org.snakeyaml.engine.v2.nodes.SequenceNode;

/**
 * Writes results into a flow's test cases, and leaves every other character of the file as it is.
 */
final class CaseUpdater {
  private CaseUpdater() {}

  /**
   * Replaces the expected outputs, given by case index. The file is written only if the edited text
   * parses to exactly the intended document.
   */
  static void update(Path file, Map<Integer, Json> outputs) throws IOException {
    byte[] bytes = Files.readAllBytes(file);
    String text = TextFiles.decode(file.toString(), bytes);
    Document.Format format = Document.Format.of(file.toString()).orElseThrow();
    JsonNode wanted = Document.parse(file.toString(), bytes, format).value().tree();
    try {
      for (Map.Entry<Integer, Json> output : outputs.entrySet()) {
        text = withOutput(text, output.getKey(), output.getValue());
        ((ObjectNode) wanted.at("/test/cases/" + output.getKey()))
            .set("output", output.getValue().tree());
      }
      if (!Document.parse(file.toString(), text.getBytes(UTF_8), format)
          .value()
          .tree()
          .equals(wanted)) {
        throw new JsonException("it would change more than the outputs");
      }
    } catch (RuntimeException e) {
      throw new IOException(
          file
              + " is left as it is, since its cases cannot be updated in place (do they share parts by an alias?); edit it by hand",
          e);
    }
    Files.write(file, TextFiles.encodedLike(bytes, text));
  }

  private static String withOutput(String text, int index, Json output) {
    Node root =
        new Compose(LoadSettings.builder().setCodePointLimit(Integer.MAX_VALUE).build())
            .composeString(text)
            .orElseThrow();
    Node cases =
        member(member(root, "test").orElseThrow().getValueNode(), "cases")
            .orElseThrow()
            .getValueNode();
    MappingNode testCase = (MappingNode) ((SequenceNode) cases).getValue().get(index);
    boolean inline = testCase.getFlowStyle() == FlowStyle.FLOW;
    String newLine =
        (text.contains("\r\n") ? "\r\n" : "\n")
            + " "
                .repeat(
                    testCase
                        .getValue()
                        .get(0)
                        .getKeyNode()
                        .getStartMark()
                        .orElseThrow()
                        .getColumn());
    String written =
        inline
            ? "\"output\": " + output.compactAscii()
            : String.join(newLine, YamlWriter.lines(Json.object().put("output", output).build()));
    Optional<NodeTuple> old = member(testCase, "output");
    if (old.isPresent()) {
      int from =
          text.offsetByCodePoints(
              0, old.get().getKeyNode().getStartMark().orElseThrow().getIndex());
      return text.substring(0, from)
          + written
          + text.substring(end(text, old.get().getValueNode()));
    }
    int at = end(text, testCase.getValue().get(testCase.getValue().size() - 1).getValueNode());
    // A comment at the end of the last line stays on that line.
    while (!inline && at < text.length() && text.charAt(at) != '\r' && text.charAt(at) != '\n') {
      at++;
    }
    return text.substring(0, at) + (inline ? ", " : newLine) + written + text.substring(at);
  }

  private static Optional<NodeTuple> member(Node mapping, String name) {
    return ((MappingNode) mapping)
        .getValue().stream()
            .filter(
                member ->
                    member.getKeyNode() instanceof ScalarNode key && key.getValue().equals(name))
            .findFirst();
  }

  /**
   * The offset at which a node's text ends. The parser's end mark of a YAML block includes the
   * comments that follow it, so the end of the block's last scalar is used instead.
   */
  private static int end(String text, Node node) {
    if (node instanceof MappingNode mapping && mapping.getFlowStyle() != FlowStyle.FLOW) {
      return end(text, mapping.getValue().get(mapping.getValue().size() - 1).getValueNode());
    } else if (node instanceof SequenceNode list && list.getFlowStyle() != FlowStyle.FLOW) {
      return end(text, list.getValue().get(list.getValue().size() - 1));
    }
    return text.substring(0, text.offsetByCodePoints(0, node.getEndMark().orElseThrow().getIndex()))
        .stripTrailing()
        .length();
  }
}
