package dev.stepgate.flow.schema;

import com.networknt.schema.ExecutionContext;
import com.networknt.schema.Schema;
import com.networknt.schema.SchemaRegistry;
import com.networknt.schema.SchemaRegistryConfig;
import com.networknt.schema.SpecificationVersion;
import com.networknt.schema.dialect.DefaultDialectRegistry;
import com.networknt.schema.dialect.Dialect;
import com.networknt.schema.dialect.Dialects;
import com.networknt.schema.keyword.AnnotationKeyword;
import com.networknt.schema.path.PathType;
import com.networknt.schema.regex.RegularExpression;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * A JSON Schema from a flow, ready to apply. A flow's author is not the operator, so the schema can
 * load nothing, and the work that its references and patterns may cause is bounded.
 */
final class CompiledSchema {
  private static final int MAX_VIOLATIONS = 10;

  /**
   * Dialects that ignore unknown keywords such as {@code is_secret}. By default the library logs
   * each one and keeps it in memory forever.
   */
  private static final List<Dialect> QUIET_DIALECTS =
      Stream.of(
              Dialects.getDraft4(),
              Dialects.getDraft6(),
              Dialects.getDraft7(),
              Dialects.getDraft201909(),
              Dialects.getDraft202012())
          .map(
              dialect ->
                  Dialect.builder(dialect)
                      .unknownKeywordFactory((keyword, context) -> new AnnotationKeyword(keyword))
                      .build())
          .toList();

  private final Schema schema;
  private final int schemaBytes;

  CompiledSchema(Json written) {
    SchemaRegistryConfig config =
        SchemaRegistryConfig.builder()
            .locale(Locale.ENGLISH)
            .pathType(PathType.JSON_PATH)
            .preloadSchema(false)
            .regularExpressionFactory(CompiledSchema::boundedPattern)
            .build();
    SchemaRegistry registry =
        SchemaRegistry.withDefaultDialect(
            SpecificationVersion.DRAFT_2020_12,
            builder ->
                builder
                    .schemaRegistryConfig(config)
                    .dialectRegistry(new DefaultDialectRegistry(QUIET_DIALECTS))
                    .schemaLoader(loader -> loader.allow(iri -> false)));
    this.schema = registry.getSchema(written.tree());
    this.schemaBytes = written.size();
  }

  /**
   * Throws if a top-level keyword or reference is invalid. The library finds deeper mistakes only
   * when it validates a value that reaches them.
   */
  void requireUsable() {
    schema.getValidators();
    violations(Json.NULL);
  }

  /** The first few violations, each as a place and a rule. None quotes the value. */
  List<String> violations(Json value) {
    WorkLimit workLimit = new WorkLimit(value.size() + (long) schemaBytes);
    ExecutionContext context =
        new ExecutionContext(schema.createExecutionContext().getExecutionConfig()) {
          @Override
          public void evaluationPathAddLast(String keyword) {
            workLimit.spend();
            super.evaluationPathAddLast(keyword);
          }
        };
    schema.validate(context, value.tree());
    return context.getErrors().stream()
        .limit(MAX_VIOLATIONS)
        .map(error -> error.getInstanceLocation() + ": " + error.getMessage())
        .toList();
  }

  private static RegularExpression boundedPattern(String regex) {
    Pattern pattern = Pattern.compile(regex);
    return text -> pattern.matcher(new MeteredText(text, new WorkLimit(text.length()))).find();
  }

  /**
   * Limits the work of one validation, in proportion to the size of its input. Ordinary schemas
   * stay far below the limit.
   */
  private static final class WorkLimit {
    private long left;

    WorkLimit(long bytes) {
      left = 100_000 + 20 * bytes;
    }

    void spend() {
      if (--left < 0) {
        throw new JsonException("it takes too much work");
      }
    }
  }

  private record MeteredText(String text, WorkLimit workLimit) implements CharSequence {
    @Override
    public char charAt(int index) {
      workLimit.spend();
      return text.charAt(index);
    }

    @Override
    public int length() {
      return text.length();
    }

    @Override
    public CharSequence subSequence(int start, int end) {
      return text.subSequence(start, end);
    }

    @Override
    public String toString() {
      return text;
    }
  }
}
