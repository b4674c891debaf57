package dev.stepgate.server.mcp;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Wildcard;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.ServerList;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.HeaderValues;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.mcp.wire.ParamHeaders;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.testing.ManualTimers;
import io.vertx.core.MultiMap;
import java.util.List;

/**
 * Whatever a client or a server sends is either refused with a clear error, or read into something
 * well formed.
 */
public final class McpFuzzer {
  private static final Seals SEALS = new Seals("a key for the fuzzer", new ManualTimers());

  private McpFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    String text = new String(data, UTF_8);
    assertThat(HeaderValues.encode(text)).matches("[ -~]*");
    assertThat(HeaderValues.decode(HeaderValues.encode(text))).isEqualTo(text);
    HeaderValues.decode("=?base64?" + text + "?=");
    assertThat(SEALS.open("session", Caller.ANONYMOUS, text)).isNull();
    refusedOrFine(
        () -> {
          if (McpEndpoint.parse(data, Limits.defaults()) instanceof RpcMessage.Request request) {
            Fields params = Fields.of(request.params(), "params");
            refusedOrFine(() -> asRequest(request.method(), params));
            refusedOrFine(
                () ->
                    asDefinition(
                        request.params(),
                        requireNonNullElse(params.optionalObject("arguments"), Json.EMPTY_OBJECT)));
            refusedOrFine(() -> asGate(Gate.read(params), request.params()));
          }
        });
  }

  private static void refusedOrFine(Runnable reading) {
    try {
      reading.run();
    } catch (Refusal | JsonException refused) {
      assertThat(refused.getMessage()).isNotBlank();
    }
  }

  private static void asRequest(String method, Fields params) {
    MultiMap headers =
        MultiMap.caseInsensitiveMultiMap()
            .add(Mcp.VERSION_HEADER, Mcp.STATELESS)
            .add(Mcp.METHOD_HEADER, "tools/call")
            .add(Mcp.NAME_HEADER, "t");
    Capabilities declared =
        Client.stateless(method, params, Mcp.members(params.optionalObject("_meta")), headers)
            .capabilities();
    assertThat(method).isEqualTo("tools/call");
    assertThat(Capabilities.read(declared.toJson())).isEqualTo(declared);
  }

  private static void asDefinition(Json definition, Json arguments) {
    ParamHeaders marks = ParamHeaders.of(definition.get("inputSchema"));
    marks
        .headersFor(arguments)
        .forEach(
            (name, value) -> assertThat(name + ":" + value).matches("Mcp-Param-[!-9;-~]+:[ -~]*"));
    String path = "/" + Mcp.text(definition, "name");
    List<Tool.Draft> drafts =
        List.of(
            Tool.Draft.ofServer(path, new ServerList.Entry(definition, marks, false)),
            Tool.Draft.ofComponent(
                "/c" + path,
                new ComponentInfo(
                    path, null, definition.get("inputSchema"), definition.get("outputSchema"))));
    for (Tool tool : Tool.byName(drafts, List.of(Wildcard.of("*"))).values()) {
      JsonNode listed = Json.parse(tool.definition().toBytes(), 1000).tree();
      assertThat(listed.get("name").asText()).matches("[\\w-]{1,64}");
      assertThat(listed.at("/inputSchema/type").asText()).isEqualTo("object");
      Forms.forMissing(tool, arguments);
    }
  }

  private static void asGate(Gate gate, Json response) {
    assertThat(Json.parse(Forms.of(gate).toBytes(), 1000).tree().at("/requestedSchema/properties"))
        .isNotEmpty();
    Forms.answer(gate, response);
  }
}
