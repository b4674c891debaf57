package dev.stepgate.json.file;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spelling;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.snakeyaml.engine.v2.api.LoadSettings;
import org.snakeyaml.engine.v2.events.AliasEvent;
import org.snakeyaml.engine.v2.events.CollectionStartEvent;
import org.snakeyaml.engine.v2.events.Event;
import org.snakeyaml.engine.v2.events.NodeEvent;
import org.snakeyaml.engine.v2.events.ScalarEvent;
import org.snakeyaml.engine.v2.exceptions.Mark;
import org.snakeyaml.engine.v2.exceptions.MarkedYamlEngineException;
import org.snakeyaml.engine.v2.exceptions.ReaderException;
import org.snakeyaml.engine.v2.exceptions.YamlEngineException;
import org.snakeyaml.engine.v2.parser.Parser;
import org.snakeyaml.engine.v2.parser.ParserImpl;
import org.snakeyaml.engine.v2.scanner.StreamReader;

/**
 * Turns one YAML document into JSON. It works from the parser's events, so that depth and aliases
 * are bounded before anything is built. A key that is a mapping or a list becomes its JSON text.
 */
final class YamlReader {
  private static final String CORE_TAG = "tag:yaml.org,2002:";
  private static final Set<String> KNOWN_TAGS =
      Set.of("str", "int", "float", "bool", "null", "map", "seq");

  record Node(Json value, Outline outline) {}

  private final String name;
  private final String text;
  private final int maxDepth;
  private final int maxBytes;
  private final boolean outlined;
  private final Parser parser;
  private final Map<String, Node> anchors = new HashMap<>();
  private long repeatedBytes;

  /** Unless {@code outlined}, the places of a node's parts are not kept. */
  YamlReader(String name, String text, int maxDepth, int maxBytes, boolean outlined) {
    this.name = name;
    this.text = text.replace("\r\n", "\n");
    this.maxDepth = maxDepth;
    this.maxBytes = maxBytes;
    this.outlined = outlined;
    // Use a large buffer. The scanner copies it at each refill, so a small one takes quadratic time
    // on long scalars.
    LoadSettings settings =
        LoadSettings.builder()
            .setCodePointLimit(Integer.MAX_VALUE)
            .setBufferSize(Math.min(text.length() + 2, 1 << 20))
            .build();
    this.parser = new ParserImpl(settings, new StreamReader(settings, this.text));
  }

  Node read() {
    try {
      return onlyDocument();
    } catch (MarkedYamlEngineException malformed) {
      throw explained(malformed);
    } catch (ReaderException unprintable) {
      int at = Math.max(0, text.indexOf(unprintable.getCodePoint()));
      throw Position.START
          .after(text.substring(0, at))
          .error(
              name,
              "YAML allows U+%04X only as an escape in double quotes"
                  .formatted(unprintable.getCodePoint()));
    } catch (YamlEngineException | IllegalArgumentException malformed) {
      throw new JsonException(name + ": " + malformed.getMessage());
    }
  }

  private Node onlyDocument() {
    parser.next();
    Node root = new Node(Json.NULL, new Outline(Position.START, Map.of()));
    while (parser.next().getEventId() == Event.ID.DocumentStart) {
      Node next = node(parser.next(), 0);
      if (!next.value().isNull() && !root.value().isNull()) {
        throw next.outline()
            .position()
            .error(name, "this is a second document; keep one in each file");
      }
      root = next.value().isNull() ? root : next;
      parser.next();
    }
    return root;
  }

  private Node node(Event event, int depth) {
    Position at = position(event.getStartMark());
    if (event instanceof AliasEvent alias) {
      return repeat(alias.getAlias().getValue(), at, depth);
    }
    Node node;
    if (event instanceof ScalarEvent scalar) {
      node = new Node(scalar(scalar, at), new Outline(at, Map.of()));
    } else if (depth >= maxDepth) {
      throw tooDeep(at);
    } else {
      ((CollectionStartEvent) event).getTag().ifPresent(tag -> coreTag(tag, at));
      node =
          event.getEventId() == Event.ID.MappingStart
              ? mapping(at, depth + 1)
              : list(at, depth + 1);
    }
    ((NodeEvent) event).getAnchor().ifPresent(anchor -> anchors.put(anchor.getValue(), node));
    return node;
  }

  private Node repeat(String anchor, Position at, int depth) {
    Node node = anchors.get(anchor);
    if (node == null) {
      throw at.error(
          name,
          "no anchor &"
              + anchor
              + " ends before this alias"
              + Spelling.hint(anchor, anchors.keySet()));
    }
    charge(node.value(), at);
    if (!node.value().nestsWithin(maxDepth - depth)) {
      throw tooDeep(at);
    }
    return new Node(node.value(), node.outline().at(at));
  }

  /**
   * Counts bytes that expand beyond the source text: an alias, or a mapping that is used as a key.
   */
  private void charge(Json value, Position at) {
    repeatedBytes += value.size();
    if (repeatedBytes > maxBytes) {
      throw at.error(name, "aliases and nested keys expand to more than " + maxBytes + " bytes");
    }
  }

  private Json scalar(ScalarEvent scalar, Position at) {
    String tag =
        scalar.getTag().map(written -> coreTag(written, at)).orElse(scalar.isPlain() ? "" : "str");
    try {
      return tag.equals("str") ? Json.of(scalar.getValue()) : YamlScalars.plain(scalar.getValue());
    } catch (JsonException unfit) {
      throw at.error(name, unfit.getMessage());
    }
  }

  private String coreTag(String tag, Position at) {
    String core = tag.equals("!") ? "str" : tag.replace(CORE_TAG, "");
    if (!KNOWN_TAGS.contains(core)) {
      throw at.error(
          name,
          "the tag "
              + tag.replace(CORE_TAG, "!!")
              + " means nothing here; put the value in quotes if it is text");
    }
    return core;
  }

  private Node list(Position at, int depth) {
    JsonWriter out = new JsonWriter().beginArray();
    Map<JsonPath.Part, Outline> parts = new HashMap<>();
    for (Event event = parser.next();
        event.getEventId() != Event.ID.SequenceEnd;
        event = parser.next()) {
      Node element = node(event, depth);
      out.value(element.value());
      if (outlined) {
        parts.put(new JsonPath.Index(parts.size()), element.outline());
      }
    }
    return new Node(out.endArray().toJson(), new Outline(at, parts));
  }

  private Node mapping(Position at, int depth) {
    Map<String, Node> members = new LinkedHashMap<>();
    Set<String> own = new HashSet<>();
    for (Event event = parser.next();
        event.getEventId() != Event.ID.MappingEnd;
        event = parser.next()) {
      Node key = node(event, depth);
      Position keyAt = key.outline().position();
      String keyText = keyText(event, key);
      Node member = node(parser.next(), depth);
      if (event instanceof ScalarEvent scalar && scalar.isPlain() && keyText.equals("<<")) {
        merge(member, members, keyAt);
      } else if (own.add(keyText)) {
        members.put(keyText, new Node(member.value(), member.outline().at(keyAt)));
      } else {
        throw keyAt.error(name, JsonFile.repeatedKey(keyText));
      }
    }
    JsonWriter out = Json.object();
    Map<JsonPath.Part, Outline> parts = new HashMap<>();
    members.forEach((key, member) -> out.put(key, member.value()));
    if (outlined) {
      members.forEach((key, member) -> parts.put(new JsonPath.Field(key), member.outline()));
    }
    return new Node(out.build(), new Outline(at, parts));
  }

  private String keyText(Event event, Node key) {
    if (event instanceof ScalarEvent scalar) {
      return scalar.getValue();
    }
    charge(key.value(), key.outline().position());
    return key.value().isString() ? key.value().asString() : key.value().toString();
  }

  /** Adds what a merge key brings. A mapping's own keys win, and then the earlier source. */
  private void merge(Node sources, Map<String, Node> members, Position at) {
    boolean several = sources.value().isArray();
    List<Json> mappings = several ? sources.value().elements() : List.of(sources.value());
    for (int i = 0; i < mappings.size(); i++) {
      if (!mappings.get(i).isObject()) {
        throw at.error(name, "`<<` takes a mapping or a list of mappings");
      }
      Outline source = several ? part(sources.outline(), new JsonPath.Index(i)) : sources.outline();
      mappings
          .get(i)
          .members()
          .forEach(
              (key, value) ->
                  members.putIfAbsent(key, new Node(value, part(source, new JsonPath.Field(key)))));
    }
  }

  private static Outline part(Outline whole, JsonPath.Part part) {
    return whole.parts().getOrDefault(part, whole);
  }

  private JsonException tooDeep(Position at) {
    return at.error(name, new JsonException.TooDeep(maxDepth).getMessage());
  }

  // Builds our own message, because the library's quotes the line, which may contain a secret.
  private JsonException explained(MarkedYamlEngineException malformed) {
    Position at = position(malformed.getProblemMark());
    String line = text.lines().skip(at.line() - 1L).findFirst().orElse("");
    String problem = malformed.getProblem();
    if (line.matches("(?s) *\t.*")) {
      return at.error(name, "this line is indented with a tab; YAML needs spaces");
    } else if (problem.contains("end of stream") || problem.contains("stream end")) {
      Position opened = position(malformed.getContextMark());
      return opened.error(name, "the quote or bracket that opens here is never closed");
    }
    return at.error(
        name,
        problem
            + "; check the indentation, and put quotes around text that holds any of : [ ] { } , \"");
  }

  private static Position position(Optional<Mark> mark) {
    return mark.map(at -> new Position(at.getLine() + 1, at.getColumn() + 1))
        .orElse(Position.START);
  }
}
