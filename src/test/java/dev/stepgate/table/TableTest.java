package dev.stepgate.table;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.Json;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TableTest {
  private static final String TABLE = "id,name,note\n007,Zoë €,\"a,b;c\n\"\"d\"\"\"\n8,Bob,\n";
  private static final String ROWS =
      "[{'id':'007','name':'Zoë €','note':'a,b;c\\n\\'d\\''},{'id':'8','name':'Bob','note':''}]";
  private static final TableOptions DETECT = options(null, null, null, null);

  private static TableOptions options(
      String delimiter, Integer headerRow, String decimal, String dateOrder) {
    return new TableOptions(delimiter, headerRow, decimal, dateOrder, key -> "--" + key);
  }

  private static String read(byte[] content, String encoding, String schema, TableOptions options) {
    List<Json> rows = new ArrayList<>();
    Json parsed = schema == null ? null : Json.parse(schema.replace('\'', '"'));
    new Table("t.csv", content, encoding, RowSchema.of(parsed, null), options)
        .forEachRow(8, rows::add);
    return Json.array(rows).toString().replace('"', '\'');
  }

  private static String read(String text, String schema, TableOptions options) {
    return read(text.getBytes(UTF_8), null, schema, options);
  }

  private static String cell(String type, String text, TableOptions options) {
    String schema = type.startsWith("date") ? "'string','format':'" + type + "'" : "'" + type + "'";
    return read("k\tv\nx\t" + text, "{'properties':{'v':{'type':" + schema + "}}}", options);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "\n\n",
        "Orders\n",
        "Orders\n\n",
        "Orders~~\n~~\n",
        "Orders, March\n\n",
        "\"Orders; all, 2030\"\n",
        "Report~Orders~\nMade~today~\n~~\n"
      })
  void everyWayToExportATableGivesTheSameRows(String title) {
    for (String delimiter : List.of(",", ";", "\t")) {
      for (String charset : List.of("UTF-8", "UTF-16LE", "UTF-16BE", "windows-1252")) {
        for (String end : List.of("\n", "\r\n", "\r", "\n\n~~\n")) {
          String text =
              (title + "id~name~note\n007~Zoë €~\"a,b;c^\"\"d\"\"\"\n8~Bob~\n")
                  .replace("\n", end)
                  .replace("~", delimiter)
                  .replace('^', '\n');
          boolean isLegacy = charset.startsWith("windows");
          for (String mark : isLegacy ? List.of("") : List.of("", "\uFEFF")) {
            byte[] content = (mark + text).getBytes(Charset.forName(charset));
            assertThat(read(content, isLegacy ? charset : null, null, DETECT))
                .as("%s in %s", text, charset)
                .isEqualTo(ROWS);
          }
        }
      }
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      quoteCharacter = '"',
      textBlock =
          """
      id;amount/1;1,5/2;2,5 # [{'id':'1','amount':'1,5'},{'id':'2','amount':'2,5'}]
      sep=;/a,b;c/1,2;3     # [{'a,b':'1,2','c':'3'}]
      a ,b,/1, 2,           # [{'a':'1','b':' 2'}]
      a, b/1, x             # [{'a':'1','b':'x'}]
      id//007/8             # [{'id':'007'},{'id':'8'}]
      a,b                   # []
      /                     # []
      """)
  void reads(String text, String rows) {
    assertThat(read(text.replace('/', '\n'), null, DETECT)).isEqualTo(rows);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      textBlock =
          """
      a,b/1,2//3,4,5           # row 4: it has 3 cells, but the header in row 1 has 2
      a,b/x,y,z/u,v,w          # row 2: it has 3 cells
      a,b,c/1,Smith, Ann,      # row 2: it has 4 cells
      a,b/1,2/Total: 1         # row 3: it has 1 cells
      id;n/1;1,5;x/2;2,5/3;3,5 # row 2: it has 3 cells
      amount/1,5/2,5           # row 2: it has 2 cells
      name/Smith, Ann/Doe, Jo  # row 2: it has 2 cells
      Title/a;b/1;2;3          # row 2: it has 2 cells
      a;b, EUR/x;1,5           # row 1: both `,` and `;` could separate the cells; choose with --delimiter
      Title//name/Ann          # row 1 could be a title or the header
      a,b/1,"2/3,4             # row 2: a quoted cell is not closed
      a,b/1,"2"x               # row 2: a quoted cell is not closed, or text follows
      a,b,c/1,x,2/Total,,2     # row 3: it looks like a row of totals
      a,a/1,2                  # row 1: two columns are named `a`
      a,,c/1,2,3               # row 2, column 2: `2` has no name
      a,b/1,2/a,b              # row 3: it repeats the header
      """)
  void refuses(String text, String message) {
    assertThatThrownBy(() -> read(text.replace('/', '\n'), null, DETECT))
        .hasMessageStartingWith("t.csv: " + message);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      quoteCharacter = '"',
      textBlock =
          """
      number # 19.90 # 19.90
      number # 19,90 # 19.90
      number # 0,125 # 0.125
      number # 1234.567 # 1234.567
      number # -1.234,5 # -1234.5
      number # 1,234,567 # 1234567
      number # 1 234,567 # 1234.567
      number # 1.990E+01 # 19.90
      number # .5 # 0.5
      integer # 007 # 7
      integer # 3.0 # 3
      integer # 123456789012345678901234567890 # 123456789012345678901234567890
      boolean # TRUE # true
      boolean # 0 # false
      date # 31.01.2030 # '2030-01-31'
      date # 1/31/2030 # '2030-01-31'
      date # 02/02/2030 # '2030-02-02'
      date-time # 2030-01-31 09:00+01:00 # '2030-01-31T09:00:00+01:00'
      array # [1, 2] # [1,2]
      """)
  void theSchemaTypesACell(String type, String text, String value) {
    assertThat(cell(type, text, DETECT)).isEqualTo("[{'k':'x','v':" + value + "}]");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      textBlock =
          """
      number # 1.234 # could be 1.234 or 1234
      integer # 1,000 # could be 1000 or 1.000
      number # 1,23,4 # is not a number
      number # $5 # is not a number
      number # - # is not a number
      integer # 1.5 # is not a whole number
      integer # 1.23457E+11 # may have lost digits
      boolean # maybe # is not true
      date # 01/02/2030 # could be 2030-02-01 or 2030-01-02
      date # 31/01/30 # is not a date
      date # 2030-02-30 # is not a date
      date-time # 2030-01-31 09:00 # is not a time with its offset
      array # {} # is not a JSON array
      """)
  void aDoubtfulCellIsRefusedByRowAndColumn(String type, String text, String message) {
    assertThatThrownBy(() -> cell(type, text, DETECT))
        .hasMessageStartingWith("t.csv: row 2, column 2 (`v`): `" + text + "` " + message);
  }

  @Test
  void optionsSettleWhatIsAmbiguous() {
    assertThat(cell("number", "1.234", options(null, null, ",", null))).contains(":1234}");
    assertThat(cell("number", "1.234", options(null, null, ".", null))).contains(":1.234}");
    assertThat(cell("date", "01/02/2030", options(null, null, null, "mdy"))).contains("2030-01-02");
    assertThatThrownBy(() -> cell("number", "1.5", options(null, null, ",", null)))
        .hasMessageContaining("decimal mark `,`");
    assertThat(read("a;b,c\n1;2,3", null, options(";", null, null, null)))
        .isEqualTo("[{'a':'1','b,c':'2,3'}]");
    assertThat(read("x;y\n2030;2031\n1;2", null, options(null, 2, null, null)))
        .isEqualTo("[{'2030':'1','2031':'2'}]");
  }

  @Test
  void theSchemaFindsTheHeaderAndDecidesAboutEmptyCells() {
    String schema =
        "{'$ref':'#/$defs/row','$defs':{'row':{'required':['id'],'properties':{'id':{'type':'integer'},'a':{'type':'number'},'b':{'anyOf':[{'type':'number'},{'type':'null'}]}}}}}";
    assertThat(read("made,by,me\nID,a,b\n1,,", schema, DETECT)).isEqualTo("[{'id':1,'b':null}]");
    assertThat(read("Title\nid\n1", schema, DETECT)).isEqualTo("[{'id':1}]");
    assertThatThrownBy(() -> read("id,a\n,1", schema, DETECT))
        .hasMessageContaining("row 2, column 1 (`id`): the cell is empty");
    assertThatThrownBy(() -> read("key,a\n1,1", schema, DETECT))
        .hasMessageContaining("lacks the column `id`");
  }

  @ParameterizedTest
  @CsvSource({
    "cp874, x-windows-874, ก€…",
    "cp932, windows-31j, 髙①～－",
    "cp936, x-mswin-936, 镕€",
    "CP949, x-windows-949, 갂",
    "cp950, x-windows-950, ～"
  })
  void aCodePagesNumberMeansThatOfWindows(String encoding, String savedAs, String text) {
    byte[] file = ("a,b\n1," + text).getBytes(Charset.forName(savedAs));

    assertThat(read(file, encoding, null, DETECT)).isEqualTo("[{'a':'1','b':'" + text + "'}]");
  }

  @Test
  void aWrongEncodingIsRefusedWhereItShows() {
    byte[] legacy = TABLE.getBytes(Charset.forName("windows-1252"));
    assertThatThrownBy(() -> read(legacy, null, null, DETECT))
        .hasMessageContainingAll("t.csv:2:7", "--encoding");
    assertThatThrownBy(() -> read(legacy, "latin1", null, DETECT))
        .hasMessageContaining("try windows-1252");
    assertThatThrownBy(() -> read(legacy, "ansi", null, DETECT))
        .hasMessageContaining("must name an encoding");
    assertThatThrownBy(() -> read(TABLE.getBytes(UTF_8), "cp1252", null, DETECT))
        .hasMessageContaining("this is UTF-8");
    assertThatThrownBy(() -> read("PK\3\4", null, DETECT)).hasMessageContaining("export the sheet");
    assertThat(read(("\uFEFF" + TABLE).getBytes(UTF_8), "cp1252", null, DETECT)).isEqualTo(ROWS);
  }
}
