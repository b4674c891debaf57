package dev.stepgate.store.postgres;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.store.UnusableStore;
import java.io.IOException;
import java.net.URLDecoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Connection parameters, gathered as libpq gathers them: from the URL, else from the service file,
 * else from the environment. Vert.x's own parser knows one host and a quarter of the keywords.
 */
final class Parameters {
  private static final String IN_URL = "storageConfig.databaseUrl";
  private static final Pattern URL =
      Pattern.compile(
          "postgres(?:ql)?://(?:(?<user>[^:@/]*)(?::(?<password>[^@/]*))?@)?(?<hosts>[^/?@]*)(?:/(?<dbname>[^?@]*))?(?:\\?(?<query>.*))?");
  private static final Pattern HOST =
      Pattern.compile("(?:\\[(?<ipv6>[^\\]]+)]|(?<name>[^:\\[\\]]*))(?::(?<port>\\d*))?");

  /** The keywords whose variable is PG and the keyword in capitals, without underscores. */
  private static final Set<String> WITH_VARIABLE =
      words(
          """
          host hostaddr port user password passfile service options channel_binding client_encoding
          sslmode sslnegotiation requiressl sslcompression sslcert sslcertmode sslkey sslrootcert
          sslcrl sslcrldir sslsni ssl_min_protocol_version ssl_max_protocol_version requirepeer
          require_auth gssencmode krbsrvname gsslib gssdelegation target_session_attrs
          load_balance_hosts""");

  private static final Map<String, String> WITH_ODD_VARIABLE =
      Map.of(
          "dbname", "PGDATABASE",
          "application_name", "PGAPPNAME",
          "connect_timeout", "PGCONNECT_TIMEOUT");

  private static final Set<String> WITHOUT_VARIABLE =
      words(
          """
          fallback_application_name keepalives keepalives_idle keepalives_interval keepalives_count
          tcp_user_timeout replication sslpassword ssl""");

  /** {@code source} names the value's place for an error, as in "PGPORT". */
  private record Value(String text, String source) {}

  private final Map<String, Value> values = new HashMap<>();
  private final Map<String, String> environment;

  /** It blocks, to read the service file. */
  Parameters(String url, Map<String, String> environment) {
    this.environment = environment;
    try {
      readUrl(url);
    } catch (IllegalArgumentException malformed) {
      // The URL is not quoted, because it may hold a password.
      throw new UnusableStore(
          IN_URL
              + " must look like postgresql://user:password@host:port/database, with special characters percent-encoded");
    }
    inherit("service", "PGSERVICE");
    String service = get("service");
    if (service != null) {
      readService(service);
    }
    for (String keyword : WITH_VARIABLE) {
      inherit(keyword, "PG" + keyword.replace("_", "").toUpperCase(Locale.ROOT));
    }
    WITH_ODD_VARIABLE.forEach(this::inherit);
  }

  private static Set<String> words(String text) {
    return Set.of(text.split("\\s+"));
  }

  private static boolean isKeyword(String name) {
    return WITH_VARIABLE.contains(name)
        || WITH_ODD_VARIABLE.containsKey(name)
        || WITHOUT_VARIABLE.contains(name);
  }

  private void readUrl(String url) {
    Matcher parts = match(URL, url);
    List<String> hosts = new ArrayList<>();
    List<String> ports = new ArrayList<>();
    for (String item : parts.group("hosts").split(",", -1)) {
      Matcher host = match(HOST, item);
      hosts.add(host.group(host.group("ipv6") == null ? "name" : "ipv6"));
      ports.add(host.group("port") == null ? "" : host.group("port"));
    }
    putPart("host", String.join(",", hosts));
    putPart("port", String.join(",", ports));
    for (String name : List.of("user", "password", "dbname")) {
      putPart(name, parts.group(name));
    }
    String query = parts.group("query") == null ? "" : parts.group("query");
    for (String pair : query.split("&", -1)) {
      int equals = pair.indexOf('=');
      if (equals > 0) {
        readPair(
            decode(pair.substring(0, equals)).toLowerCase(Locale.ROOT), pair.substring(equals + 1));
      } else if (!pair.isEmpty()) {
        throw new IllegalArgumentException();
      }
    }
  }

  private void readPair(String name, String encoded) {
    // In what is passed on to the server, and only there, a plus stands for a space.
    boolean isForServer = name.equals("options") || !isKeyword(name);
    String text = decode(isForServer ? encoded.replace('+', ' ') : encoded);
    Value value = new Value(text, inUrl(name));
    if (name.equals("ssl") && text.equals("true")) {
      values.put("sslmode", new Value("require", value.source()));
    } else if (name.equals("ssl")) {
      throw new UnusableStore(value.source() + " can only be true; use `sslmode`");
    } else {
      values.put(name, value);
    }
  }

  private void putPart(String name, @Nullable String encoded) {
    if (encoded != null && !encoded.isEmpty()) {
      values.put(name, new Value(decode(encoded), inUrl(name)));
    }
  }

  private static String inUrl(String name) {
    return "`" + name + "` in " + IN_URL;
  }

  private static Matcher match(Pattern pattern, String text) {
    Matcher matcher = pattern.matcher(text);
    if (!matcher.matches()) {
      throw new IllegalArgumentException();
    }
    return matcher;
  }

  private static String decode(String encoded) {
    String text = URLDecoder.decode(encoded.replace("+", "%2B"), UTF_8);
    // A zero byte ends a string in the start-up message, and the rest would be another parameter.
    if (text.indexOf(0) >= 0) {
      throw new IllegalArgumentException();
    }
    return text;
  }

  private void inherit(String keyword, String variable) {
    String text = environment.get(variable);
    if (text != null) {
      values.putIfAbsent(keyword, new Value(text, variable));
    }
  }

  private void readService(String service) {
    String named = environment.get("PGSERVICEFILE");
    Path own = named == null ? inHome(".pg_service.conf") : Path.of(named);
    Path shared =
        Path.of(
            environment.getOrDefault("PGSYSCONFDIR", "/etc/postgresql-common"), "pg_service.conf");
    if (!(own != null && readSection(own, service)) && !readSection(shared, service)) {
      throw error("service", "names `" + service + "`, which no service file defines");
    }
  }

  /** Returns whether the file has that section. */
  private boolean readSection(Path file, String service) {
    List<String> lines;
    try {
      lines = Files.exists(file) ? Files.readAllLines(file) : List.of();
    } catch (IOException e) {
      throw new UnusableStore("the service file " + file + " cannot be read");
    }
    int header = lines.stream().map(String::strip).toList().indexOf("[" + service + "]");
    for (int i = header + 1; header >= 0 && i < lines.size(); i++) {
      String line = lines.get(i).strip();
      String[] pair = line.split("=", 2);
      String place = file + ":" + (i + 1);
      if (line.startsWith("[")) {
        break;
      } else if (pair.length == 2 && isKeyword(pair[0])) {
        values.putIfAbsent(pair[0], new Value(pair[1], "`" + pair[0] + "` at " + place));
      } else if (!line.isEmpty() && !line.startsWith("#")) {
        throw new UnusableStore(place + " must be a keyword of libpq, `=` and a value");
      }
    }
    return header >= 0;
  }

  /** An empty value means the default, and so counts as absent. */
  @Nullable String get(String keyword) {
    Value value = values.get(keyword);
    return value == null || value.text().isEmpty() ? null : value.text();
  }

  String get(String keyword, String ifAbsent) {
    String text = get(keyword);
    return text == null ? ifAbsent : text;
  }

  /** The first of {@code choices} is the default. */
  String oneOf(String keyword, String... choices) {
    String text = get(keyword, choices[0]);
    for (String choice : choices) {
      if (choice.equalsIgnoreCase(text)) {
        return choice;
      }
    }
    throw error(keyword, "must be one of " + String.join(", ", choices));
  }

  int number(String keyword, int ifAbsent) {
    String text = get(keyword, Integer.toString(ifAbsent)).strip();
    if (!text.matches("-?\\d{1,9}")) {
      throw error(keyword, "must be a whole number");
    }
    return Integer.parseInt(text);
  }

  List<String> list(String keyword) {
    String text = get(keyword);
    return text == null ? List.of() : List.of(text.split(",", -1));
  }

  /** The file that the keyword names, or else its usual one in the home folder if that exists. */
  @Nullable Path file(String keyword, String usual) {
    String named = get(keyword);
    if (named != null) {
      return Path.of(named);
    }
    Path file = inHome(usual);
    return file != null && Files.exists(file) ? file : null;
  }

  private @Nullable Path inHome(String file) {
    String home = environment.get("HOME");
    return home == null ? null : Path.of(home, file);
  }

  /** The URL's parameters that are no keywords of libpq, such as {@code search_path}. */
  Map<String, String> serverSettings() {
    Map<String, String> settings = new HashMap<>();
    values.forEach((name, value) -> settings.put(name, value.text()));
    settings.keySet().removeIf(Parameters::isKeyword);
    return settings;
  }

  UnusableStore error(String keyword, String predicate) {
    Value value = values.get(keyword);
    return new UnusableStore(
        (value == null ? "the default `" + keyword + "`" : value.source()) + " " + predicate);
  }
}
