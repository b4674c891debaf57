package dev.stepgate.console;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.TestGateway;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The editor's changes of text, called in the browser without the page around them. */
class YamlEditTest {
  private static final String COMMENTED =
      """
      # c1
      ---
      name: 'it''s'   # c2
      x-owner: {team: ops, big: 18446744073709551615, one: 1.0}
      steps:   # c3
      # c4
      -   id: a # c5
          # c6
          component: "/builtin/value"
          input:   # c7
              text: |   # c8
                  two
                  lines

              # c9
              empty:   # c10
              list:
                - 1 # c11
                # c12
                - [2, 3]

      # c13
      -
          id: b
          after: [a] # c14
          input: >-
            folded
            text
      # c15
      output: {$step: b} # c16
      # c17""";
  private static final String BRACKETED =
      """
      steps: [ # c1
        {id: a, input: {x: 1,y: [ ] , z: "q"}}, # c2
        # c3
        { id: b, # c4
          input: [1, 2,], # c5
        }, # c6
      ]
      output: { a: 1 # c7
        , b: 2 }
      """;
  private static final String JSON =
      """
      {
      \t"steps": [
      \t\t{
      \t\t\t"id": "a",
      \t\t\t"input": {"n": 1.0, "list": [], "s": "x"}
      \t\t}
      \t],
      \t"output": null
      }
      """;
  private static final String ANCHORED =
      """
      x-base: &base { component: /w/x, input: { n: 1.0 } }
      steps:
        - id: a
          input: &shared
            big: 18446744073709551615 # Stays.
        - id: b
          input: *shared
        - <<: *base
          id: c
      """;

  /** Tries each change at each place of a text, and lists what went wrong. */
  private static final String EVERY_EDIT =
      """
      (() => {
        const paths = (value, path) => [path, ...(isObject(value) || Array.isArray(value)
          ? Object.keys(value).flatMap((key) => paths(value[key], [...path, Array.isArray(value) ? +key : key])) : [])];
        const values = [undefined, null, "", "no", "a: #b'\\"", " x\\n", "two\\nlines\\n", "\\u0085", 7, [], { $step: "a" }, [{ id: "n", component: "/w/x" }]];
        const { data } = readTree(text);
        const faults = [];
        let count = 0;
        for (const place of paths(data, [])) {
          const old = valueAt(data, place);
          const added = isObject(old) ? [[...place, "__proto__"]] : Array.isArray(old) ? [[...place, old.length]] : [];
          for (const path of place.length ? [place, ...added] : added) for (const value of values) {
            count++;
            let made;
            try {
              made = setIn(text, path, value);
              const wanted = JSON.stringify(withValue(data, path, value));
              if (JSON.stringify(readTree(made).data) !== wanted) throw new Error("another value");
              const mayDrop = path === place && (value === undefined || typeof old === "object" && old !== null);
              const lost = (text.match(/# c\\d+\\b/g) ?? []).filter((comment) => !new RegExp(`${comment}\\\\b`).test(made));
              if (lost.length && !mayDrop) throw new Error(`lost ${lost}`);
              if (text.includes("\\r") ? /(?<!\\r)\\n|\\r(?!\\n)/.test(made) : made.includes("\\r")) throw new Error("another line break");
              if (text.startsWith("{")) JSON.parse(made);
            } catch (error) {
              faults.push(`${path} = ${JSON.stringify(value)}: ${error.message} ${made ?? ""}`);
            }
          }
        }
        return count < 100 ? `only ${count} edits` : faults.slice(0, 8).join("\\n");
      })()""";

  @TempDir static Path folder;
  private static TestGateway gateway;
  private static Tab tab;

  @BeforeAll
  static void open() {
    gateway = TestGateway.start(TestGateway.config("", folder));
    tab = new Tab(gateway.url()).open("editor");
    tab.page.evaluate(
        """
        async () => {
          for (const name of ["yaml/edit", "yaml/tree", "yaml/values", "flow-edits", "completion"]) {
            Object.assign(window, await import(`./editor/${name}.js`));
          }
          window.schema = await (await fetch("../api/v1/schemas/flow.json")).json();
        }""");
  }

  @AfterAll
  static void close() {
    try (TestGateway closed = gateway) {
      tab.close();
    }
  }

  /** What an expression over {@code text} gives, or the message that it throws. */
  private static String edit(String text, String expression) {
    return (String)
        tab.page.evaluate(
            "text => { try { return " + expression + "; } catch (e) { return e.message; } }", text);
  }

  @Test
  void everyValueCanBeSetAddedAndRemovedInAwkwardFiles() {
    for (String text : List.of(COMMENTED, BRACKETED, JSON, JSON.replaceAll("\\s", ""))) {
      assertThat(edit(text, EVERY_EDIT)).isEmpty();
      assertThat(edit(text.replace("\n", "\r\n"), EVERY_EDIT)).isEmpty();
    }
  }

  @Test
  void onlyTheChangedValueIsWrittenAgain() {
    Map.of(
            "['name'], 'don\\'t'", List.of("it''s", "don''t"),
            "['steps', 0, 'component'], '/w/x'", List.of("/builtin/value", "/w/x"),
            "['steps', 0, 'input', 'empty'], 5", List.of("empty:", "empty: 5"),
            "['steps', 0, 'input', 'text'], 'a\\nb\\n'",
                List.of("            two\n            lines", "          a\n          b"),
            "['steps', 0, 'input', 'list'], [[2, 3]]", List.of("          - 1 # c11\n", ""),
            "['steps', 1, 'after', 1], 'true'", List.of("[a]", "[a, \"true\"]"),
            "['x-owner', 'team'], undefined", List.of("team: ops, ", ""),
            "['output'], { $step: 'b', path: 'x' }", List.of("$step: b", "$step: b, path: x"))
        .forEach(
            (arguments, change) ->
                assertThat(edit(COMMENTED, "setIn(text, " + arguments + ")"))
                    .isEqualTo(COMMENTED.replace(change.get(0), change.get(1))));
  }

  @Test
  void aNewStepIsWrittenLikeItsNeighbours() {
    String add = "addStep(text, [], { component: '/w/a', input: {} }).text";

    assertThat(edit("steps: [] # None.\noutput: 1", add))
        .isEqualTo("steps: # None.\n  - id: a\n    component: /w/a\n    input: {}\noutput: 1");
    assertThat(edit(BRACKETED, add))
        .isEqualTo(
            BRACKETED.replace(
                "c6\n", "c6\n  {\n    id: a2,\n    component: /w/a,\n    input: {}\n  },\n"));
    assertThat(edit(JSON, add))
        .isEqualTo(
            JSON.replace(
                "\t\t}\n",
                "\t\t},\n\t\t{\n\t\t\t\"id\": \"a2\",\n\t\t\t\"component\": \"/w/a\",\n\t\t\t\"input\": {}\n\t\t}\n"));
  }

  @Test
  void aDeletedStepTakesItsWiresAndLeavesTheCommentsAroundIt() {
    String step = COMMENTED.substring(COMMENTED.indexOf("-   id: a"), COMMENTED.indexOf("\n# c13"));

    assertThat(edit(COMMENTED, "deleteStep(text, [], 0)"))
        .isEqualTo(COMMENTED.replace(step, "").replace("    after: [a] # c14\n", ""));
    assertThat(
            edit(
                "steps:\n  # Why.\n  - id: a\noutput: { $step: a } # Out.\n",
                "deleteStep(text, [], 0)"))
        .isEqualTo("steps: []\n  # Why.\noutput: null # Out.\n");
  }

  @Test
  void anAliasBecomesACopyAndAnAnchorThatIsNeededStays() {
    assertThat(edit(ANCHORED, "setIn(text, ['steps', 1, 'input', 'm'], 2)"))
        .isEqualTo(ANCHORED.replace("*shared", "{ big: 18446744073709551615, m: 2 }"));
    assertThat(edit(ANCHORED, "setIn(text, ['steps', 2, 'input', 'm'], 2)"))
        .isEqualTo(ANCHORED + "    input: { n: 1.0, m: 2 }\n");
    assertThat(edit(ANCHORED, "setIn(text, ['steps', 0, 'input'], 5)"))
        .contains("input: &shared 5", "input: *shared");
    assertThat(edit(ANCHORED, "deleteStep(text, [], 0)"))
        .startsWith("Nothing was changed: afterwards the alias *shared has no anchor");
    assertThat(edit(ANCHORED, "setIn(text, ['steps', 2, 'component'], undefined)"))
        .contains("comes from a merge key");

    StringBuilder bomb = new StringBuilder("a0: &a0 [1, 1]\n");
    for (int i = 1; i < 40; i++) {
      bomb.append("a%d: &a%d [*a%d, *a%d]\n".formatted(i, i, i - 1, i - 1));
    }
    assertThat(edit(bomb.toString(), "setIn(text, ['b'], 1)")).contains("aliases make more than");
  }

  @Test
  void aWireFromALaterStepMovesThatStepAndWhatItNeedsWithTheirComments() {
    String a = "  # About a.\n  - id: a\n";
    String rest = "  # About b.\n  - id: b # B.\n  - { id: c, input: { $expr: steps.b } }\n";
    String wire = "addWire(text, [], { from: %d, part: 'x', to: %d, into: ['input', 'n'] }).text";

    assertThat(edit("steps:\n" + a + rest + "  - id: d\n", wire.formatted(2, 0)))
        .isEqualTo("steps:\n" + rest + a + "    input: { n: { $step: c, path: x } }\n  - id: d\n");
    assertThat(edit("steps:\n" + rest, wire.formatted(1, 0))).contains("a circle: c needs b");
  }

  @Test
  void aCommentAtTheEndOfAStepStaysWithThatStep() {
    String a = "  - id: a\n    input:\n      n: 1\n      # m: 2\n    # timeout: 1s\n";
    String b = "  # About b.\n  - id: b\n    # timeout: 2s\n";
    String flow = "steps:\n" + a + b + "# The end.\n";

    assertThat(edit(flow, "addStep(text, [], { flow: 'c' }).text"))
        .isEqualTo(flow.replace("# The", "  - id: c\n    flow: c\n# The"));
    assertThat(edit(flow, "setIn(text, ['steps', 0, 'after'], 'x')"))
        .isEqualTo(flow.replace("m: 2\n", "m: 2\n    after: x\n"));
    assertThat(edit(flow, "reorder(text, ['steps'], [1, 0])"))
        .isEqualTo("steps:\n" + b + a + "# The end.\n");
  }

  @Test
  void aRenameKeepsCelValid() {
    String flow = "steps: [{ id: a }]\noutput:\n  $expr: 'steps.?a.orValue(steps.a)'";

    assertThat(edit(flow, "renameStep(text, [], 0, 'z')")).contains("steps.?z.orValue(steps.z)");
    assertThat(edit(flow, "renameStep(text, [], 0, 'in')"))
        .contains("steps[?\"in\"].orValue(steps[\"in\"])");
  }

  @Test
  void aRenameFollowsEveryMentionAndNothingElse() {
    String flow =
        """
        schemas: { properties: { steps: { properties: { OLD: {}, b: {} } } } }
        steps:
          - { id: OLD }
          - id: b
            after: OLD
            forEach: { over: CEL.list }
            on_error: { action: retry, then: { action: fallback, step: OLD } }
            input:
              - { $from: { step: OLD } }
              - { $literal: { $step: a } }
              - $template: steps.a is {{ CEL }}
              - $expr: CEL + steps.ab + 'steps.a' + input.steps.a
        hooks: [{ step: [b, OLD] }]
        output: { $step: OLD }
        flows: { own: { steps: [{ id: a }], output: { $step: a } } }
        """;
    String before = flow.replace("OLD", "a").replace("CEL", "steps.a");

    assertThat(edit(before, "renameStep(text, [], 0, 'z')"))
        .isEqualTo(
            flow.replace("OLD", "z")
                .replace("steps.a is {{ CEL }}", "\"steps.a is {{ CEL }}\"")
                .replaceFirst("\\$expr: (.*)", "\\$expr: \"$1\"")
                .replace("CEL", "steps.z"));
    assertThat(edit(before, "renameStep(text, [], 0, 'z-1')")).contains("steps[\\\"z-1\\\"].list");
    assertThat(edit(before, "renameStep(text, [], 0, 'b')")).contains("a step b already");
  }

  @Test
  void completionKnowsWhereTheCursorIs() {
    String offer =
        """
        completionsAt(text.replace("|", ""), text.indexOf("|"), { schema, components: [
          { component: "/w/x", input_schema: { $ref: "#/$defs/In", $defs: { In: { properties: { size: { enum: ["big"] } } } } } },
        ] }).map(({ value }) => value).join()""";
    String step = "steps:\n  - id: first\n  - id: a\n    component: /w/x\n    ";

    assertThat(edit("name: n\nst|", offer)).contains("steps: ", "strict: ").doesNotContain("name");
    assertThat(edit(step + "on|\noutput: 1", offer))
        .contains("onError: ")
        .doesNotContain("on_error", "component");
    assertThat(edit(step + "onError: { action: | }", offer)).contains("retry");
    assertThat(edit(step + "input:\n      s|", offer)).startsWith("size: ").contains("$step: ");
    assertThat(edit(step + "input: { size: b| }", offer)).isEqualTo("big");
    assertThat(edit(step + "input: { n: { $step: | } }", offer)).isEqualTo("first");
    assertThat(edit(step + "after: [f|]", offer)).isEqualTo("first");
    assertThat(edit(step + "# a|", offer)).isEmpty();
    assertThat(edit("{\"steps\": [{\"component\": \"/|\"}]}", offer)).isEqualTo("/w/x");
    assertThat(edit("{\"steps\": [{\"co|\"}]}", offer)).contains("component,");
  }
}
