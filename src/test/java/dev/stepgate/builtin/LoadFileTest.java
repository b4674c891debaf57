package dev.stepgate.builtin;

import static dev.stepgate.builtin.Calls.assertPermanent;
import static dev.stepgate.builtin.Calls.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(VertxExtension.class)
class LoadFileTest {
  private final Calls calls;
  @TempDir Path root;

  private Path work;
  private List<Path> allowed = List.of();

  LoadFileTest(Vertx vertx) {
    calls = new Calls(vertx);
  }

  @BeforeEach
  void createDirectories() throws IOException {
    work = Files.createDirectory(root.resolve("work"));
    Files.writeString(
        Files.createDirectory(root.resolve("work-other")).resolve("note.txt"), "outside");
  }

  private Outcome load(String path, String format) {
    return load(Json.object().put("path", path).put("format", format).build());
  }

  private Outcome load(Json input) {
    Builtins builtins =
        new Builtins(
            calls.vertx,
            calls.client,
            new BuiltinSettings(work, allowed, new AllowedHosts(List.of())),
            null,
            null,
            Calls.LIMITS,
            Map.of());
    return calls.execute(builtins, "/load_file", input.toString());
  }

  private Json data(String path, String format) {
    return ((Outcome.Success) load(path, format)).output().get("data");
  }

  @Test
  void theExtensionDecidesUnlessAFormatIsGiven() throws IOException {
    Path file = Files.writeString(work.resolve("a.YML"), "\uFEFFland: NO\n");
    assertThat(load("a.YML", null))
        .isEqualTo(
            Calls.success(
                "{'data': {'land': 'NO'}, 'metadata': {'resolved_path': "
                    + Json.of(file.toString())
                    + ", 'size_bytes': 12, 'format': 'yaml'}}"));
    assertThat(data("a.YML", "text")).isEqualTo(Json.of("land: NO\n"));
    Files.writeString(work.resolve("b"), "[1.0]");
    assertThat(data("b", null)).isEqualTo(Json.of("[1.0]"));
    assertThat(data("b", "json")).isEqualTo(json("[1.0]"));
  }

  @Test
  void aBadFileIsNamed() throws IOException {
    Files.writeString(work.resolve("broken.json"), "{\n,}");
    Files.write(work.resolve("big.txt"), new byte[5000]);
    assertPermanent(load("broken.json", null), -32300, "broken.json:2:1");
    assertPermanent(load("big.txt", null), -32210, "limits.maxMessageBytes");
    assertPermanent(load("gone.txt", null), -32300, "`gone.txt` does not exist");
    assertPermanent(load(".", null), -32300, "not a regular file");
    assertPermanent(load("a\0b", null), -32300, "cannot be read");
    assertPermanent(load("broken.json", "xml"), -32300, "`format` must be");
  }

  @Test
  void nothingOutsideIsReadOrToldApart() throws IOException {
    Files.createSymbolicLink(work.resolve("door"), root.resolve("work-other"));
    Files.createSymbolicLink(work.resolve("link.txt"), root.resolve("work-other/note.txt"));
    String absolute = root.resolve("work-other/note.txt").toString();
    for (String path :
        List.of(
            "../work-other/note.txt",
            absolute,
            "door/note.txt",
            "link.txt",
            "door/gone.txt",
            "../gone.txt")) {
      assertPermanent(load(path, null), -32300, "is outside `workingDirectory`");
    }
  }

  @Test
  void theConfigMayAllowMore() {
    allowed = List.of(root.resolve("missing"), root.resolve("work-other"));
    assertThat(data("../work-other/note.txt", null)).isEqualTo(Json.of("outside"));
  }

  @Test
  void aTableIsTextUnlessItsFormatIsGiven() throws IOException {
    Files.writeString(work.resolve("a.csv"), "id\n007\n");
    Files.writeString(work.resolve("a.jsonl"), "1\n\n[2]\n");
    assertThat(data("a.csv", null)).isEqualTo(Json.of("id\n007\n"));
    assertThat(data("a.csv", "csv")).isEqualTo(json("[{'id':'007'}]"));
    assertThat(data("a.jsonl", "jsonl")).isEqualTo(json("[1,[2]]"));
  }

  @Test
  void aTableTakesAnEncodingASchemaAndADecimalMark() throws IOException {
    Files.writeString(
        work.resolve("a.csv"), "Preise\nname;price\nKäse;1.250\n", Charset.forName("windows-1252"));
    String input =
        "{'path':'a.csv','format':'csv','schema':{'properties':{'price':{'type':'number'}}}%s}";
    assertPermanent(load(json(input.formatted(""))), -32300, "with `encoding`");
    assertPermanent(load(json(input.formatted(",'encoding':'cp1252'"))), -32300, "row 3, column 2");
    Json output =
        ((Outcome.Success) load(json(input.formatted(",'encoding':'cp1252','decimal':','"))))
            .output();
    assertThat(output.get("data")).isEqualTo(json("[{'name':'Käse','price':1250}]"));
    assertThat(output.get("metadata").get("header_row")).isEqualTo(Json.of(2));
  }

  @Test
  void aSmallTableThatIsTooLargeAsJsonIsRefused() throws IOException {
    Files.writeString(work.resolve("a.csv"), "n".repeat(200) + "\n1".repeat(200));
    assertPermanent(load("a.csv", "csv"), -32210, "as JSON");
  }
}
