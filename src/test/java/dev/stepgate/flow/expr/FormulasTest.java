package dev.stepgate.flow.expr;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.item;
import static dev.stepgate.flow.Flows.success;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Flows;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.TransformedSecrets;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import java.time.Duration;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class FormulasTest {
  private static final String INPUT =
      "{'n':3,'x':0.5,'s':'héllo','l':[1,2,3],'o':{'b':1.0,'a':18446744073709551616},'u':18446744073709551615,'z':null}";

  private static Flows computing(String form, String text) {
    return new Flows(
            FlowReader.read(
                Json.object().put("output", Json.object().put(form, text).build()).build()))
        .input(INPUT);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      quoteCharacter = '~',
      textBlock =
          """
          1 + 0.5 ; 1.5
          input.n * 2 ; 6
          input.n / 2 ; 1
          input.n * input.x + 1 ; 2.5
          4 * input.x ; 2.0
          input.n > 2.5 && input.n == 3.0 ; true
          input.n > 5 ? 'many' : null ; null
          input.o ; {'b':1.0,'a':18446744073709551616}
          input.u ; 18446744073709551615
          input.z == null && has(input.z) && !has(input.y) ; true
          input.?y.orValue(7) ; 7
          input.l.map(item, item * item).filter(steps, steps > 1) ; [4,9]
          input.l.reverse().slice(0, 2).sort() ; [2,3]
          input.s.upperAscii().replace('L', '_').split('_').join('+') ; 'Hé++O'
          math.greatest(input.l) ; 3
          input.l.sortBy(n, -n) + [input].sortBy(i, i.s).map(i, i.n) ; [3,2,1,3]
          [math.round(input.n), math.ceil(input.x)] ; [3,1.0]
          {'z': size(input.s), 'a': [input.o]} ; {'z':5,'a':[{'b':1.0,'a':18446744073709551616}]}
          timestamp('2030-01-01T00:00:00Z') + duration('90m') ; '2030-01-01T01:30:00Z'
          size(lists.range(50000).map(i, i * 2)) ; 50000
          """)
  void celKeepsTheKindsOfValues(String text, String value) {
    assertThat(computing("$expr", text).run()).isEqualTo(success(value));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      quoteCharacter = '~',
      textBlock =
          """
          input.y ; key 'y' is not present
          input.n / 0 ; by zero
          input.s + 1 ; does not apply to values of these types
          9223372036854775807 + input.n ; overflow
          1.0 / (input.x - 0.5) ; Infinity
          input.l[3] ; bounds
          """)
  void aFailureQuotesTheExpression(String text, String reason) {
    RpcError error = computing("$expr", text).error();
    assertThat(error.code()).isEqualTo(-32212);
    assertThat(error.message()).contains(text, reason);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "lists.range(2000).map(a, lists.range(2000).map(b, a * b))",
        "lists.range(999999999)",
        "lists.range(2000).exists(a, lists.range(2000).exists(b, false)) || true",
        "[lists.range(30000).map(i, 'xx').join('')].map(s, s.replace('', s))",
        "[lists.range(30000).map(i, 'xx')].map(l, l.join(l.join('')))",
        "lists.range(100000).distinct()",
        "[[1]].map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a])"
            + ".map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a])"
            + ".map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a]).map(a,[a,a,a,a,a,a,a,a,a]).exists(a, a == a)"
      })
  void workPastTheLimitIsRefusedBeforeItIsDone(String text) {
    RpcError error = computing("$expr", text).error();
    assertThat(error.code()).isEqualTo(-32210);
    assertThat(error.message()).contains("1000000 units");
  }

  @Test
  void aTemplateInsertsStringsAsTheyAreAndNeverEvaluatesThem() {
    assertThat(
            computing(
                    "$template",
                    "{{input.s}}|{{ input.l }}|{{ {'a': {'b': '}}'}}.a.b }}|{{ '{{ 1 }}' }}|{{ input.z }}|}}")
                .run())
        .isEqualTo(success("'héllo|[1,2,3]|}}|{{ 1 }}|null|}}'"));
    assertThat(item("{'output':'{{ input }}'}").run()).isEqualTo(success("'{{ input }}'"));
    assertThat(computing("$template", "{{input.s}}{{input.s}}").limits(12, 9).error().code())
        .isEqualTo(-32210);
  }

  @Test
  void onlyTheStepsThatAnExpressionNamesAndTheChosenCaseNeedsAreRun() {
    Flows run =
        item(
            """
            {'steps':[{'id':'a-1','component':'/w','input':2},{'id':'b','component':'/w','input':'B'},{'id':'c','component':'/fail'},
                      {'id':'d','component':'/w'},{'id':'e','component':'/w','after':['d'],'input':5}],
             'output':{'$switch':{'$expr':'steps[`a-1`] + 1'},'cases':{'3':{'$template':'{{steps.b}}{{steps.e}}'},'4':{'$step':'c'}},'default':{'$step':'c'}}}""");

    assertThat(run.run()).isEqualTo(success("'B5'"));
    assertThat(run.called).containsExactly("a-1", "b", "d", "e");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "{'$expr':'steps.bad'}",
        "{'$switch':{'$step':'bad'},'cases':{}}",
        "{'$if':{'$expr':'steps.bad'},'then':1}",
        "{'$step':'next'}"
      })
  void aFailedStepFailsWhatReadsOrFollowsIt(String output) {
    Flows run =
        item(
            "{'steps':[{'id':'bad','component':'/fail'},{'id':'next','component':'/w','after':'bad'}],'output':%s}"
                .formatted(output));

    assertThat(run.error()).isEqualTo(Flows.BROKEN);
    assertThat(run.called).containsExactly("bad");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "'$template':'welcome-v2'",
        "'$template':'{{'",
        "'$expr':'$flag'",
        "'$item':'tea'",
        "'$switch':1,'cases':{}"
      })
  void aKeyOfOursBesideAForeignKeyIsData(String ours) {
    String flow = "{'output':{%s,'to':{'$expr':'1 + 1'}}}".formatted(ours);

    assertThat(item(flow).run()).isEqualTo(success("{%s,'to':2}".formatted(ours)));
    assertThat(Validator.check(Flows.flow(flow)).toString())
        .contains("is taken as data, because `to` stands beside it");
  }

  @Test
  void mongoQueriesStayData() {
    String query = "{'$expr':{'$gt':[1,2]},'k':{'$switch':{'branches':[]}}}";
    assertThat(item("{'output':%s}".formatted(query)).run()).isEqualTo(success(query));
  }

  @Test
  void aTransformAppliesToTheValueOrTheDefault() {
    String flow =
        "{'output':[{'$variable':'k','default':1,'transform':'x + 1'},{'$expr':'has(vars.k)'}]}";
    assertThat(item(flow).run()).isEqualTo(success("[2,false]"));
    assertThat(item(flow).variables("{'k':41}").run()).isEqualTo(success("[42,true]"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      quoteCharacter = '~',
      textBlock =
          """
          'component':'/w','input':{'$expr':'1 +'} ; input.$expr ; character 4
          'component':'/w','input':{'$expr':'inptu.a'} ; input.$expr ; did you mean `input`?
          'component':'/w','input':{'$expr':'item'} ; input.$expr ; the names in scope are input, steps, vars
          'component':'/w','input':{'$expr':'steps[input.a]'} ; input.$expr ; must be followed by a name
          'component':'/w','input':{'$template':'a {{ b'} ; input.$template ; is not closed
          'component':'/w','input':{'$item':'$'} ; input ; only in the input of a step with `forEach`
          'component':'/w','timeout':'soon' ; timeout ; not a duration
          'component':'/w','forEach':{'over':'item'} ; forEach.over ; `item` is not known here
          'component':'/w','forEach':{'over':[],'maxConcurrency':0} ; forEach.maxConcurrency ; from 1 to 10000
          'component':'/w','repeat':{'max':3} ; repeat ; `until` is missing
          'component':'/w','forEach':{'over':[]},'repeat':{'until':true} ; repeat ; either
          'component':'/w','contract':{'schema':{'$ref':'#/nowhere'}} ; contract.schema ; could not be applied
          'component':'/w','onError':{'action':'retry','policy':'standart'} ; onError.policy ; did you mean `standard`?
          'component':'/w','onError':{'action':'fallback','step':'t'} ; onError.step ; there is no step `t`
          'flow':'prize' ; flow ; did you mean `price`?
          'flow':'./a.yaml' ; flow ; read from a file
          'flow':'price','component':'/w' ; flow ; not both
          """)
  void aMistakeIsFoundWhenTheFlowIsRead(String keys, String place, String words) {
    assertThatThrownBy(() -> flow("{'flows':{'price':{}},'steps':[{'id':'s',%s}]}".formatted(keys)))
        .hasMessageContaining(words)
        .hasMessageEndingWith("(at $.steps[0]." + place + ")");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      quoteCharacter = '~',
      textBlock =
          """
          {'output':{'$expr':'steps.nope'}} ; 3003 $.output.$expr
          {'flows':{'f':{'steps':[{'id':'a','component':'/w','after':['a']}]}}} ; 3002 $.flows.f.steps[0].after[0]
          {'steps':[{'id':'a','component':'/w','onError':{'action':'fallback','step':'b'}},{'id':'b','component':'/w','input':{'$step':'a'}}],'output':{'$step':'a'}} ; 3700 $.steps[0].onError.step
          {'steps':[{'id':'a','component':'/w','onError':{'action':'fallback','step':'b'}},{'id':'b','component':'/w','input':{'$expr':'error'}}],'output':{'$step':'b'}} ; 3701 $.steps[1].input.$expr
          {'steps':[{'id':'a','component':'/builtin/aggregate','input':{'items':{'$input':'$'},'expr':'acc + itme'}}]} ; 2703 $.steps[0].input.expr
          """)
  void validationFindsUnknownNamesAndCycles(String written, String finding) {
    assertThat(
            Validator.check(flow(written)).all().stream()
                .filter(each -> each.code() >= 2000)
                .map(each -> each.code() + " " + each.path()))
        .containsExactly(finding);
  }

  @Test
  void aPresetGivesThePausesThatFieldsDoNotOverride() {
    OnError onError =
        flow("""
            {'steps':[{'id':'s','component':'/w','onError':{'action':'retry','policy':'aggressive','maxDelay':'1s',
               'then':{'action':'retry','maxRetries':2,'baseDelay':'1m','maxDelay':'1h','then':{'action':'skip'}}}}]}""")
            .steps()
            .get(0)
            .onError();

    assertThat(
            IntStream.rangeClosed(1, onError.retries())
                .mapToObj(onError::pause)
                .map(Durations::write))
        .containsExactly("200ms", "400ms", "800ms", "1s", "1m", "2m");
    assertThat(onError.last()).isEqualTo(new OnError.Skip());
  }

  private static Flow flow(String text) {
    return FlowReader.read(Json.parse(text.replace('\'', '"')));
  }

  @Test
  void aConditionThatCannotBeJudgedNeverPasses() {
    assertThat(
            new Flows(flow("{'output':{'$if':{'$template':'{{ input.y }}'},'then':1,'else':2}}"))
                .input(INPUT)
                .run())
        .isInstanceOf(FlowResult.Failed.class);
    assertThatThrownBy(
            () ->
                flow(
                    "{'steps':[{'id':'s','component':'/w','contract':{'check':{'$template':'{{ false }}'}}}]}"))
        .hasMessageContaining("cannot be a `$template`");
  }

  @Test
  void whatATransformMakesOfASecretDefaultIsSecretToo() {
    Flow flow =
        flow(
            "{'output':{'$variable':'other','default':{'$variable':'key'},'transform':'x.upperAscii()'}}");

    assertThat(
            TransformedSecrets.resultsFor(flow, Map.of("key", Json.of("hush")), Limits.defaults()))
        .containsExactly(Json.of("HUSH"));
  }

  @Test
  void nestedTransformsReportEachVariableOnce() {
    String nested = "{'$variable':'v','transform':'x','default':".repeat(12) + "1" + "}".repeat(12);

    assertThat(Validator.check(flow("{'output':" + nested + "}")).all())
        .filteredOn(finding -> finding.kind() == Diagnostic.Kind.MISSING_VARIABLE_SCHEMA)
        .hasSize(12);
  }

  @Test
  void aConditionIsPaidForOnceAndNeverTakenForFalseWhenTheCostRunsOut() {
    String flow =
        "{'steps':[{'id':'a','component':'/w'}],'output':{'$if':[{'$expr':'size(lists.range(%d))'}],'then':1,'else':{'$step':'a'}}}";

    assertThat(item(flow.formatted(600_000)).run()).isEqualTo(success("1"));
    assertThat(item(flow.formatted(2_000_000)).error().code()).isEqualTo(-32210);
  }

  @ParameterizedTest
  @CsvSource({"1,one", "true,yes", "null,nothing", "2,other"})
  void aSwitchMatchesItsSubjectAsText(String subject, String chosen) {
    String cases = "{'$switch':{'$input':'$'},'cases':{'1':'one','true':'yes','null':'nothing'}%s}";

    assertThat(
            item("{'output':[%s,%s]}"
                    .formatted(cases.formatted(",'default':'other'"), cases.formatted("")))
                .input(subject)
                .run())
        .isEqualTo(
            success(
                "['%s',%s]"
                    .formatted(chosen, chosen.equals("other") ? "null" : "'" + chosen + "'")));
  }

  @ParameterizedTest
  @CsvSource({"none,''", "standard,1s 2s", "aggressive,200ms 400ms 800ms 1600ms", "patient,5s 10s"})
  void eachPresetHasItsPauses(String policy, String pauses) {
    OnError onError =
        flow("{'steps':[{'id':'s','component':'/w','onError':{'action':'retry','policy':'%s'}}]}"
                .formatted(policy))
            .steps()
            .get(0)
            .onError();

    assertThat(
            IntStream.rangeClosed(1, onError.retries())
                .mapToObj(onError::pause)
                .map(Durations::write)
                .collect(Collectors.joining(" ")))
        .isEqualTo(pauses);
  }

  @ParameterizedTest
  @CsvSource(
      quoteCharacter = '~',
      value = {
        "'250ms',PT0.25S",
        "'30s',PT30S",
        "'5m',PT5M",
        "'2h',PT2H",
        "'1d',PT24H",
        "90,PT1M30S",
        "0.5,PT0.5S"
      })
  void aDurationHasAUnitOrIsSeconds(String written, Duration meant) {
    assertThat(
            flow("{'steps':[{'id':'s','component':'/w','timeout':%s}]}".formatted(written))
                .steps()
                .get(0)
                .callSpec()
                .timeout())
        .isEqualTo(meant);
  }
}
