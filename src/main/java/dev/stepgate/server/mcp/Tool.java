package dev.stepgate.server.mcp;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Wildcard;
import dev.stepgate.flow.FlowSchemas;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.json.MergePatch;
import dev.stepgate.mcp.ServerList;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.mcp.wire.ParamHeaders;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.trigger.FolderFlow;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A component or a flow, as a tool.
 *
 * @param source the component's routed path, or the flow's name
 * @param wrapsInput whether the input is the argument {@code input}, and not all of the arguments
 */
record Tool(
    String name,
    String source,
    Json definition,
    boolean wrapsInput,
    ParamHeaders headers,
    FolderFlow.@Nullable Valid flow) {
  private static final int MAX_NAME = 64;
  private static final int CUT_NAME = 55;
  private static final Pattern UNFIT = Pattern.compile("[^A-Za-z0-9_-]");
  private static final Json OBJECT = Json.of("object");
  private static final Json ANY_OBJECT = Json.parse("{\"type\":\"object\"}");

  /** A tool that has no name yet, since that depends on the others. */
  record Draft(
      String source,
      Map<String, Json> members,
      boolean wrapsInput,
      ParamHeaders headers,
      FolderFlow.@Nullable Valid flow) {
    static Draft ofServer(String path, ServerList.Entry tool) {
      Map<String, Json> members = tool.definition().members();
      members.remove("execution");
      // Clients refuse a whole list over one tool without such a schema.
      members.put("inputSchema", asObjectSchema(members.get("inputSchema")));
      return new Draft(path, members, false, tool.headers(), null);
    }

    static Draft ofComponent(String path, ComponentInfo info) {
      return of(path, info.description(), info.inputSchema(), info.outputSchema(), null);
    }

    static Draft ofFlow(FolderFlow.Valid valid) {
      FlowSchemas schemas = valid.flow().schemas();
      return of(
          valid.name(),
          valid.flow().description(),
          schemas.standalone("input"),
          schemas.standalone("output"),
          valid);
    }

    private static Draft of(
        String source,
        @Nullable String description,
        @Nullable Json input,
        @Nullable Json output,
        FolderFlow.@Nullable Valid flow) {
      Json type = Mcp.at(input, "type");
      boolean wraps = type != null && !type.isText("object");
      Map<String, Json> members = new LinkedHashMap<>();
      members.put("name", Json.NULL);
      members.put(
          "description",
          Json.of(
              requireNonNullElse(
                  description, (flow == null ? "The component " : "The flow ") + source)));
      members.put("inputSchema", wraps ? wrapped(input) : asObjectSchema(input));
      if (output != null && isObjectSchema(output)) {
        members.put("outputSchema", output);
      }
      return new Draft(source, members, wraps, ParamHeaders.NONE, flow);
    }

    private String plainName() {
      String path = flow == null && source.startsWith("/") ? source.substring(1) : source;
      return UNFIT.matcher(flow == null ? path.replace("/", "__") : path).replaceAll("_");
    }

    private Tool named(String name) {
      members.put("name", Json.of(name));
      return new Tool(name, source, Json.object(members), wrapsInput, headers, flow);
    }
  }

  /** Names the drafts, and keeps those whose names are wanted. */
  static NavigableMap<String, Tool> byName(Collection<Draft> drafts, List<Wildcard> wanted) {
    NavigableMap<String, Tool> tools = new TreeMap<>();
    Map<String, List<Draft>> claims =
        drafts.stream().collect(Collectors.groupingBy(Draft::plainName));
    claims.forEach(
        (plain, rivals) ->
            rivals.forEach(
                draft -> {
                  boolean keeps =
                      rivals.size() == 1 && !plain.isEmpty() && plain.length() <= MAX_NAME;
                  String name =
                      keeps
                          ? plain
                          : plain.substring(0, Math.min(plain.length(), CUT_NAME))
                              + "_"
                              + ContentId.of(draft.source().getBytes(UTF_8)).substring(0, 8);
                  // A server must not take over another tool by naming one of its own after that
                  // one's hash.
                  if (Wildcard.anyMatches(wanted, name) && !(keeps && tools.containsKey(name))) {
                    tools.put(name, draft.named(name));
                  }
                }));
    return tools;
  }

  private static boolean isObjectSchema(Json schema) {
    return "object".equals(Mcp.text(schema, "type"));
  }

  private static Json asObjectSchema(@Nullable Json schema) {
    if (schema == null || !schema.isObject()) {
      return ANY_OBJECT;
    }
    return isObjectSchema(schema) ? schema : MergePatch.replacing(schema, "type", OBJECT);
  }

  /** Definitions stay at the top, where references look for them. */
  private static Json wrapped(@Nullable Json schema) {
    Map<String, Json> inner = Mcp.members(schema);
    return Json.object()
        .put("type", OBJECT)
        .put("$defs", inner.remove("$defs"))
        .put("definitions", inner.remove("definitions"))
        .put("properties", Json.object().put("input", Json.object(inner)).build())
        .put("required", Json.array(List.of(Json.of("input"))))
        .build();
  }

  /** Before the stateless era, an output's schema could only be an object's. */
  Json definitionFor(Client client) {
    Json output = client.isStateless() ? null : definition.get("outputSchema");
    if (output == null || isObjectSchema(output)) {
      return definition;
    }
    Map<String, Json> members = definition.members();
    members.remove("outputSchema");
    return Json.object(members);
  }

  Json inputIn(Json arguments) {
    return wrapsInput ? requireNonNullElse(arguments.get("input"), Json.NULL) : arguments;
  }
}
