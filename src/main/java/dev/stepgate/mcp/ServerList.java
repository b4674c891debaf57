package dev.stepgate.mcp;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.link.ServerRequest;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.mcp.wire.ParamHeaders;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * One of a server's lists, read to its last page.
 *
 * @param entries by name or URI, in the server's order
 * @param leftOut why each of the tools that are not among them is unusable
 */
public record ServerList(Map<String, Entry> entries, Map<String, String> leftOut) {
  static final ServerList EMPTY = new ServerList(Map.of(), Map.of());

  private static final int MAX_PAGES = 1000;
  private static final int MAX_ENTRIES = 10_000;
  private static final int MAX_BYTES = 32 << 20;

  /** {@code isRepeatable} if the tool says that calling it twice does no harm. */
  public record Entry(Json definition, ParamHeaders headers, boolean isRepeatable) {}

  /** Reads the pages of one list. */
  static final class Reader {
    private final String plugin;
    private final ListKind kind;
    private final boolean checksHeaders;
    private final Map<String, Entry> entries = new LinkedHashMap<>();
    private final Map<String, String> leftOut = new LinkedHashMap<>();
    private int pages;
    private long bytes;
    private @Nullable String cursor;

    /** Headers play no part on stdio, so {@code checksHeaders} is false there. */
    Reader(String plugin, ListKind kind, boolean checksHeaders) {
      this.plugin = plugin;
      this.kind = kind;
      this.checksHeaders = checksHeaders;
    }

    ServerRequest nextPage() {
      return ServerRequest.of(
          kind.method(), cursor == null ? Map.of() : Map.of("cursor", Json.of(cursor)));
    }

    /** Takes a page, and returns whether there is another. It throws on one that is no page. */
    boolean add(Json result) {
      Fields page = Fields.of(result, "result");
      bytes += result.size();
      page.list(kind.field()).forEach(this::addEntry);
      String next = page.optionalString("nextCursor");
      boolean more = next != null && !next.equals(cursor);
      cursor = next;
      if (++pages == MAX_PAGES && more) {
        throw tooLong("toolPages", MAX_PAGES + " pages");
      } else if (entries.size() + leftOut.size() > MAX_ENTRIES) {
        throw tooLong("listEntries", MAX_ENTRIES + " entries");
      } else if (bytes > MAX_BYTES) {
        throw tooLong("listBytes", MAX_BYTES + " bytes");
      }
      return more;
    }

    private RpcException tooLong(String reason, String limit) {
      return new RpcException(
          ErrorCodes.LIMIT,
          reason,
          "the " + kind.field() + " of `" + plugin + "` go on past " + limit);
    }

    private void addEntry(Json definition) {
      String key = Mcp.text(definition, kind.key());
      if (key == null) {
        return;
      }
      try {
        Json hints = Mcp.at(definition, "annotations");
        entries.putIfAbsent(
            key,
            new Entry(
                definition.detached(),
                checksHeaders
                    ? ParamHeaders.of(Mcp.at(definition, "inputSchema"))
                    : ParamHeaders.NONE,
                Json.TRUE.equals(Mcp.at(hints, "readOnlyHint"))
                    || Json.TRUE.equals(Mcp.at(hints, "idempotentHint"))));
      } catch (JsonException misuse) {
        leftOut.put(key, RpcError.describe(misuse));
      }
    }

    ServerList list() {
      return new ServerList(entries, leftOut);
    }
  }
}
