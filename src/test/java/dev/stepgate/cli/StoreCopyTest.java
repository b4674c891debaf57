package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.ReleasedStores;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class StoreCopyTest extends StoreCase {
  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4})
  void everyRowGoesToPostgresAndBackAndTheSourceStaysAsItWas(int format) throws Exception {
    String url = released(format, "sqlite");
    Map<String, List<String>> before = contents(url);

    String postgres = copied(url);
    assertThat(run("store copy --from " + postgres + " --to sqlite:back.db").status()).isZero();

    assertThat(before.get("stepgate_journal")).isNotEmpty();
    assertThat(contents(url)).isEqualTo(before);
    assertThat(contents(postgres)).isEqualTo(before);
    assertThat(contents("sqlite:" + folder.resolve("back.db"))).isEqualTo(before);
  }

  @Test
  void manyRowsAndLargeOnesGoInPages() throws Exception {
    String url = released(3, "sqlite");
    Postgres.execute(
        url,
        """
        WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2500)
        INSERT INTO stepgate_journal SELECT CAST(i % 7 AS blob), i, NULL,
          CASE i WHEN 1 THEN x'' ELSE randomblob(CASE i % 800 WHEN 0 THEN 3000000 ELSE 9 END) END FROM n""");
    String target = Postgres.newDatabase();

    Shell.Ran ran = run("store copy --from " + url + " --to " + target);

    assertThat(ran.err()).contains("stepgate_journal: 2502 of 2502 rows");
    assertThat(ran.out()).contains("in format 3. Runs: 1, of which open: 1.");
    assertThat(contents(target)).isEqualTo(contents(url));
  }

  @ParameterizedTest
  @ValueSource(strings = {"sqlite", "postgresql"})
  void aStoreInUseIsBackedUpButNotCopiedAndTheBackupsOpenRunGoesOn(String type) throws IOException {
    String url = newStore(type);
    TestGateway gateway = serve(url, Map.of());
    var unused = gateway.beginRun(TestGateway.oneStep("/w/slow"), "\"é\"");
    Exchange first = worker.nextCall();

    assertThat(run("store copy --from " + url + " --to sqlite:copy.db").err())
        .contains("is in use");
    Shell.Ran backup =
        new Shell(folder)
            .with("stepflow-config.yml", ReleasedStores.config(url, worker))
            .run("store backup old/backup.db");
    first.output("1");

    assertThat(backup.out()).as(backup.err()).contains("Runs: 1, of which open: 1.");
    assertThat(folder.resolve("copy.db")).doesNotExist();
    assertThat(folder.resolve("old").toFile().list()).containsExactly("backup.db");
    serve(copied("sqlite:old/backup.db"), Map.of());
    Exchange again = worker.nextCall();
    again.output("2");
    assertThat(again.params().get("input").asText() + again.attempt()).isEqualTo("é2");
  }

  @Test
  void aTargetThatHoldsDataOrIsInUseIsLeftAlone() throws Exception {
    String source = released(3, "sqlite");
    String full = released(1, "postgresql");
    Map<String, List<String>> before = contents(full);
    assertThat(run("store copy --from " + source + " --to " + full).err()).contains("not empty");
    assertThat(contents(full)).isEqualTo(before);

    Files.writeString(folder.resolve("mine"), "kept");
    assertThat(run("store backup mine --from " + source).err()).contains("exists already");
    assertThat(folder.resolve("mine")).hasContent("kept");

    String tried = newStore("postgresql");
    TestGateway gateway = serve(tried, Map.of());
    assertThat(run("store copy --from " + source + " --to " + tried).err()).contains("is in use");
    gateway.close();
    Postgres.execute(tried, "UPDATE stepgate_nodes SET expires_at = 0");
    assertThat(run("store copy --from " + source + " --to " + tried).status()).isZero();
    assertThat(contents(tried)).isEqualTo(contents(source));
  }

  @Test
  void aCopyThatFailsLeavesNothing() throws Exception {
    String source = released(3, "sqlite");
    Postgres.execute(source, "ALTER TABLE stepgate_trees DROP COLUMN recoveries");
    String target = newStore("postgresql");

    assertThat(run("store copy --from " + source + " --to " + target).err())
        .contains("stepgate_journal: 2 of 2 rows", "recoveries");
    assertThat(run("store backup new/backup.db --from " + source).status()).isEqualTo(1);

    assertThat(contents(target)).isEmpty();
    assertThat(folder.resolve("new")).isEmptyDirectory();
  }

  @Test
  void aSourceThatIsNoStoreIsNamed() throws IOException {
    assertThat(run("store backup b.db --from sqlite:none.db").err()).contains("does not exist");
    assertThat(run("store backup b.db").err()).contains("in memory");
    assertThat(run("store backup b.db --from " + newStore("postgresql")).err())
        .contains("is not a store");
    String newer = released(3, "sqlite");
    Postgres.execute(newer, "INSERT INTO stepgate_format VALUES (99)");
    assertThat(run("store backup b.db --from " + newer).err()).contains("format 99");
    assertThat(folder).isDirectoryNotContaining("glob:**/{b,none}.db*");
  }

  @Test
  void aCopyNeitherOffersNorTakesAConfig() throws IOException {
    String copy = "store copy --from " + released(3, "sqlite") + " --to sqlite:copy.db";
    Shell shell = new Shell(folder);
    shell.environment.put("STEPGATE_CONFIG", "other.yml");

    assertThat(shell.run("store copy --help").out()).contains("--from").doesNotContain("--config");
    assertThat(shell.run("store backup --help").out()).contains("--config");
    assertThat(shell.run(copy + " -c other.yml").err()).contains("Unknown options: '-c'");
    assertThat(shell.run(copy).status()).isZero();
  }

  @Test
  void noOutputHasAPassword() throws IOException {
    String from = "--from " + released(3, "sqlite");
    String url = newStore("postgresql").replace("postgres@", "postgres:hunter2@");
    for (String line :
        List.of(
            "store copy " + from + " --to " + url,
            "store copy " + from + " --to " + url,
            "store copy " + from + " --to " + url + "_none",
            "store copy " + from + " --to " + url.replace("hunter2", "hunter2/@"),
            "store copy " + from + " --to " + url.replace("postgresql", "mysql"),
            "store copy " + from + " " + url,
            "store copy " + from + " --to " + url + " --too=" + url,
            "store copy --from --to=" + url,
            "store cpy " + from + " --to " + url,
            "store backup " + url,
            "store backup b.db " + url.replace(":hunter2", "") + "?password=hunter2")) {
      Shell.Ran ran = run(line);
      assertThat(ran.out() + ran.err()).as(line).isNotEmpty().doesNotContain("hunter2");
    }
  }
}
